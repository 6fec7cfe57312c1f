-- A client's refusals and its hints are listed together.
CREATE INDEX ON refusals (client_id, id);

-- The first reply to a form, for a browser that sends the form again. Null while that reply is being made.
CREATE TABLE form_submissions (
  id bytea PRIMARY KEY,
  reply bytea,
  expires_at timestamptz NOT NULL
);
CREATE INDEX ON form_submissions (expires_at);

-- What all spellings of an address have in common. Only an address with quotes or outside ASCII has one of its own.
-- It is not unique, since two users may already have two spellings.
ALTER TABLE users ADD COLUMN email_key text COLLATE "C";
CREATE INDEX ON users (email_key) WHERE email_key IS NOT NULL;
CREATE INDEX ON users (id) WHERE email_key IS NULL AND email ~ '[^!#-~]|\.$';
