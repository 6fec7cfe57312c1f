# Secrets in the values, and each option with as little as it takes.
issuer: https://id.example.com
replicaCount: 1
image: { digest: 'sha256:0000000000000000000000000000000000000000000000000000000000000000' }
secrets:
  OAUTH2_SECRET_KEY: a secret key for tests
  OAUTH2_DATABASE_URL: postgres://portico@database/portico
fullnameOverride: oauth2-server
topologySpreadConstraints: []
ingress: { enabled: true }
podDisruptionBudget: { enabled: false }
networkPolicy: { enabled: true }
migrationJob: { enabled: true }
