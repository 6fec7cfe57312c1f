-- No foreign key: the last mail to a user outlives them.
CREATE TABLE mail_outbox (
  id uuid PRIMARY KEY,
  kind text NOT NULL,
  user_id uuid,
  request_id text NOT NULL,
  encrypted bytea NOT NULL,
  attempts integer NOT NULL,
  error text,
  due_at timestamptz,
  useless_at timestamptz,
  created_at timestamptz NOT NULL,
  expires_at timestamptz NOT NULL
);
CREATE INDEX ON mail_outbox (due_at);
CREATE INDEX ON mail_outbox (user_id);
CREATE INDEX ON mail_outbox (expires_at);

CREATE TABLE sign_in_codes (
  hash bytea PRIMARY KEY,
  asker bytea NOT NULL,
  user_id uuid NOT NULL REFERENCES users ON DELETE CASCADE,
  email text NOT NULL,
  guesses integer NOT NULL,
  expires_at timestamptz NOT NULL
);
CREATE INDEX ON sign_in_codes (asker);
CREATE INDEX ON sign_in_codes (user_id);
CREATE INDEX ON sign_in_codes (expires_at);

ALTER TABLE users ADD COLUMN accepted_terms jsonb;
