# Portico with PostgreSQL, for trying it on this machine. The first administrator's password is in the log.
#
#   echo "COMPOSE_PORTICO_KEY=$(openssl rand -base64 32)" >> .env
#   docker compose up --build
services:
  portico:
    build: .
    ports:
      - 127.0.0.1:8080:8080
    environment:
      OAUTH2_ISSUER: http://localhost:8080
      OAUTH2_DATABASE_URL: postgres://portico:portico@postgres/portico
      OAUTH2_SECRET_KEY: ${COMPOSE_PORTICO_KEY:?put one into .env, as the top of compose.yaml shows}
      OAUTH2_SHUTDOWN_DELAY: '0'
      # Open to all, as after `npm start`. Remove these before you publish the port beyond loopback.
      OAUTH2_REGISTRATION: open
      OAUTH2_INTROSPECTION_PUBLIC: 'true'
      OAUTH2_EVENTS_PUBLIC_INGEST: 'true'
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    stop_grace_period: 40s
    depends_on:
      postgres:
        condition: service_healthy

  postgres:
    image: postgres:18
    environment:
      POSTGRES_USER: portico
      POSTGRES_PASSWORD: portico
    volumes:
      - database:/var/lib/postgresql
    healthcheck:
      # Over TCP: the temporary server of the first start listens on its socket only.
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, portico]
      interval: 2s
      retries: 30

volumes:
  database:
