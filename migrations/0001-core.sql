CREATE TABLE wrapped_root_keys (
  fingerprint bytea PRIMARY KEY,
  wrapped bytea NOT NULL
);

CREATE TABLE signing_keys (
  id text PRIMARY KEY,
  algorithm text NOT NULL,
  public_jwk jsonb NOT NULL,
  encrypted_private_key bytea NOT NULL,
  created_at timestamptz NOT NULL,
  known_at timestamptz NOT NULL,
  activates_at timestamptz,
  expires_at timestamptz
);
CREATE INDEX ON signing_keys (expires_at);

CREATE TABLE users (
  id uuid PRIMARY KEY,
  email text COLLATE "C" NOT NULL UNIQUE,
  email_verified boolean NOT NULL,
  password_hash text,
  has_second_factor boolean NOT NULL,
  admin boolean NOT NULL,
  disabled boolean NOT NULL,
  groups text[] NOT NULL,
  profile jsonb NOT NULL,
  created_at timestamptz NOT NULL,
  updated_at timestamptz NOT NULL
);
CREATE INDEX ON users (id) WHERE admin;
CREATE INDEX ON users USING gin (groups);

CREATE TABLE user_groups (
  name text PRIMARY KEY,
  description text NOT NULL,
  require_second_factor boolean NOT NULL
);

CREATE TABLE guess_counters (
  key bytea PRIMARY KEY,
  failures integer NOT NULL,
  last_failure_at timestamptz NOT NULL,
  expires_at timestamptz NOT NULL
);
CREATE INDEX ON guess_counters (expires_at);

CREATE TABLE familiar_sources (
  key bytea PRIMARY KEY,
  expires_at timestamptz NOT NULL
);
CREATE INDEX ON familiar_sources (expires_at);

CREATE TABLE sessions (
  id uuid PRIMARY KEY,
  secret_hash bytea NOT NULL UNIQUE,
  user_id uuid NOT NULL REFERENCES users ON DELETE CASCADE,
  methods text[] NOT NULL,
  authenticated_at timestamptz NOT NULL,
  address text NOT NULL,
  user_agent text NOT NULL,
  created_at timestamptz NOT NULL,
  expires_at timestamptz NOT NULL
);
CREATE INDEX ON sessions (user_id);
CREATE INDEX ON sessions (expires_at);

CREATE TABLE clients (
  id text COLLATE "C" PRIMARY KEY,
  source text NOT NULL,
  disabled boolean NOT NULL,
  settings jsonb NOT NULL,
  secret_hash bytea,
  encrypted_secret bytea,
  previous_secret_hash bytea,
  previous_secret_ends_at timestamptz,
  management_token_hash bytea,
  created_at timestamptz NOT NULL,
  updated_at timestamptz NOT NULL,
  expires_at timestamptz
);
CREATE INDEX ON clients (expires_at);
CREATE INDEX ON clients (id) WHERE settings ? 'workload_identities';

CREATE TABLE resources (
  uri text PRIMARY KEY,
  name text NOT NULL,
  scopes text[] NOT NULL,
  client_ids text[] NOT NULL,
  open_to_self_registered boolean NOT NULL
);

CREATE TABLE scopes (
  name text PRIMARY KEY,
  description text NOT NULL
);

CREATE TABLE registration_tokens (
  id uuid PRIMARY KEY,
  hash bytea NOT NULL UNIQUE,
  description text NOT NULL,
  uses_left integer,
  created_at timestamptz NOT NULL,
  expires_at timestamptz NOT NULL
);
CREATE INDEX ON registration_tokens (expires_at);

CREATE TABLE pending_authorizations (
  id uuid PRIMARY KEY,
  browser_hash bytea,
  request jsonb NOT NULL,
  finished boolean NOT NULL,
  created_at timestamptz NOT NULL,
  expires_at timestamptz NOT NULL
);
CREATE INDEX ON pending_authorizations (expires_at);

CREATE TABLE consents (
  user_id uuid NOT NULL REFERENCES users ON DELETE CASCADE,
  client_id text COLLATE "C" NOT NULL REFERENCES clients ON DELETE CASCADE,
  scopes text[] NOT NULL,
  resources text[] NOT NULL,
  permissions text[] NOT NULL,
  updated_at timestamptz NOT NULL,
  PRIMARY KEY (user_id, client_id)
);
CREATE INDEX ON consents (client_id);

-- No foreign key to the client: checking it would lock that one row from every sign-in at once.
CREATE TABLE authorization_codes (
  hash bytea PRIMARY KEY,
  client_id text COLLATE "C" NOT NULL,
  user_id uuid NOT NULL,
  session_id uuid NOT NULL REFERENCES sessions ON DELETE CASCADE,
  granted jsonb NOT NULL,
  binding jsonb NOT NULL,
  spent boolean NOT NULL,
  valid_until timestamptz NOT NULL,
  expires_at timestamptz NOT NULL
);
CREATE INDEX ON authorization_codes (session_id);
CREATE INDEX ON authorization_codes (expires_at);

CREATE TABLE refresh_families (
  id uuid PRIMARY KEY,
  client_id text COLLATE "C" NOT NULL REFERENCES clients ON DELETE CASCADE,
  user_id uuid NOT NULL REFERENCES users ON DELETE CASCADE,
  granted jsonb NOT NULL,
  token_hash bytea NOT NULL,
  created_at timestamptz NOT NULL,
  rotated_at timestamptz NOT NULL,
  expires_at timestamptz NOT NULL
);
CREATE INDEX ON refresh_families (user_id);
CREATE INDEX ON refresh_families (client_id);
CREATE INDEX ON refresh_families (expires_at);

CREATE TABLE revocations (
  key text COLLATE "C" PRIMARY KEY,
  issued_until timestamptz NOT NULL,
  reason text NOT NULL,
  expires_at timestamptz NOT NULL
);
CREATE INDEX ON revocations (expires_at);

CREATE TABLE spent_proofs (
  hash bytea PRIMARY KEY,
  expires_at timestamptz NOT NULL
);
CREATE INDEX ON spent_proofs (expires_at);

CREATE TABLE pushed_requests (
  id text PRIMARY KEY,
  request jsonb NOT NULL,
  valid_until timestamptz NOT NULL,
  expires_at timestamptz NOT NULL
);
CREATE INDEX ON pushed_requests (expires_at);

CREATE TABLE device_codes (
  hash bytea PRIMARY KEY,
  user_code_hash bytea UNIQUE,
  client_id text COLLATE "C" NOT NULL,
  user_id uuid,
  requested jsonb NOT NULL,
  state text NOT NULL,
  granted jsonb,
  poll_interval integer NOT NULL,
  polled_at timestamptz,
  valid_until timestamptz NOT NULL,
  expires_at timestamptz NOT NULL
);
CREATE INDEX ON device_codes (expires_at);

CREATE TABLE session_clients (
  session_id uuid NOT NULL REFERENCES sessions ON DELETE CASCADE,
  client_id text COLLATE "C" NOT NULL,
  PRIMARY KEY (session_id, client_id)
);

CREATE TABLE logout_outbox (
  session_id uuid NOT NULL,
  client_id text COLLATE "C" NOT NULL,
  user_id uuid NOT NULL,
  attempts integer NOT NULL,
  due_at timestamptz NOT NULL,
  expires_at timestamptz NOT NULL,
  PRIMARY KEY (session_id, client_id)
);
CREATE INDEX ON logout_outbox (due_at);
CREATE INDEX ON logout_outbox (expires_at);
