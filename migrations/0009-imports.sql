-- `subject` is null where `sub` is the id. `password_origin` is a digest of the hash that the password came as.
ALTER TABLE users
  ADD COLUMN subject text COLLATE "C",
  ADD COLUMN has_given_subject boolean NOT NULL DEFAULT false,
  ADD COLUMN password_origin bytea;
CREATE UNIQUE INDEX users_subject ON users (subject) WHERE subject IS NOT NULL;
-- Another server's hash is stored behind its algorithm and cost. This finds the costliest of each algorithm.
CREATE INDEX ON users ((split_part(password_hash, ' ', 1) COLLATE "C")) WHERE password_hash NOT LIKE '$%';

ALTER TABLE logout_outbox ADD COLUMN subject text;

ALTER TABLE factors
  ADD COLUMN totp_parameters jsonb,
  ADD COLUMN user_handle text;

ALTER TABLE clients
  ADD COLUMN imported_secret_hash text,
  ADD COLUMN has_short_secret boolean NOT NULL DEFAULT false;
CREATE INDEX ON clients ((settings->>'subject')) WHERE settings ? 'subject';

-- What an import last gave each record, as digests. A row outlives its record, so that no import brings that back.
CREATE TABLE import_marks (
  key uuid PRIMARY KEY,
  user_id uuid,
  digests jsonb NOT NULL
);

CREATE TABLE import_jobs (
  id uuid PRIMARY KEY,
  source text NOT NULL,
  realm text,
  file_names text[] NOT NULL,
  dry_run boolean NOT NULL,
  state text NOT NULL,
  progress jsonb NOT NULL,
  report jsonb,
  problem text,
  created_at timestamptz NOT NULL,
  updated_at timestamptz NOT NULL,
  expires_at timestamptz NOT NULL
);
CREATE INDEX ON import_jobs (expires_at);

CREATE TABLE import_uploads (
  job_id uuid NOT NULL REFERENCES import_jobs ON DELETE CASCADE,
  position integer NOT NULL,
  encrypted bytea NOT NULL,
  expires_at timestamptz NOT NULL,
  PRIMARY KEY (job_id, position)
);
CREATE INDEX ON import_uploads (expires_at);
