ALTER TABLE users ADD COLUMN self_registered boolean NOT NULL DEFAULT false;

CREATE TABLE factors (
  id uuid PRIMARY KEY,
  user_id uuid NOT NULL REFERENCES users ON DELETE CASCADE,
  kind text NOT NULL,
  name text NOT NULL,
  key bytea NOT NULL,
  counter double precision NOT NULL,
  credential_id text UNIQUE,
  transports text[] NOT NULL,
  signs_in_alone boolean NOT NULL,
  created_at timestamptz NOT NULL,
  last_used_at timestamptz
);
CREATE INDEX ON factors (user_id);

CREATE TABLE recovery_codes (
  user_id uuid NOT NULL REFERENCES users ON DELETE CASCADE,
  hash bytea NOT NULL,
  PRIMARY KEY (user_id, hash)
);

CREATE TABLE identities (
  id uuid PRIMARY KEY,
  user_id uuid NOT NULL REFERENCES users ON DELETE CASCADE,
  provider text NOT NULL,
  issuer text NOT NULL,
  subject text NOT NULL,
  label text NOT NULL,
  created_at timestamptz NOT NULL,
  last_used_at timestamptz NOT NULL,
  UNIQUE (provider, issuer, subject)
);
CREATE INDEX ON identities (user_id);

CREATE TABLE account_links (
  hash bytea PRIMARY KEY,
  user_id uuid NOT NULL REFERENCES users ON DELETE CASCADE,
  purpose text NOT NULL,
  email text NOT NULL,
  mailed boolean NOT NULL,
  expires_at timestamptz NOT NULL
);
CREATE INDEX ON account_links (user_id);
CREATE INDEX ON account_links (expires_at);

CREATE TABLE spent_states (
  id text PRIMARY KEY,
  expires_at timestamptz NOT NULL
);
CREATE INDEX ON spent_states (expires_at);
