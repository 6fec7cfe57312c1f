-- What came of each dashboard form, so that sending it again changes nothing and gets the same answer.
CREATE TABLE form_submissions (
  hash bytea PRIMARY KEY,
  result bytea NOT NULL,
  settled boolean NOT NULL,
  expires_at timestamptz NOT NULL
);
CREATE INDEX ON form_submissions (expires_at);
