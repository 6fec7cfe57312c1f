-- A role of one client is named `CLIENT/ROLE`.
CREATE TABLE roles (
  name text COLLATE "C" PRIMARY KEY,
  description text NOT NULL,
  includes text[] NOT NULL,
  updated_at timestamptz NOT NULL
);

ALTER TABLE user_groups ADD COLUMN roles text[] NOT NULL DEFAULT '{}';
CREATE INDEX ON user_groups (name) WHERE roles <> '{}';

ALTER TABLE scopes
  ADD COLUMN roles text[] NOT NULL DEFAULT '{}',
  ADD COLUMN claims jsonb NOT NULL DEFAULT '[]';

ALTER TABLE clients
  ADD COLUMN encrypted_hook_secret bytea,
  ADD COLUMN hook_is_restricted boolean NOT NULL DEFAULT false;

ALTER TABLE account_links ADD COLUMN maker_rights text[];

-- `email` stays NOT NULL for the previous release. A user without an address has a stand-in there.
ALTER TABLE users
  ADD COLUMN username text,
  ADD COLUMN username_key text COLLATE "C",
  ADD COLUMN must_change_password boolean NOT NULL DEFAULT false,
  ADD COLUMN exposed_to_limited boolean NOT NULL DEFAULT false,
  ADD COLUMN roles text[] NOT NULL DEFAULT '{}',
  ADD COLUMN attributes jsonb NOT NULL DEFAULT '{}';
CREATE UNIQUE INDEX users_username_key ON users (username_key) WHERE username_key IS NOT NULL;
CREATE INDEX ON users USING gin (roles);
-- The order of the list of users.
CREATE INDEX ON users ((coalesce(CASE WHEN email LIKE '%@no-address.invalid' THEN username_key END, email)), id);

CREATE OR REPLACE FUNCTION index_user() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
  IF TG_OP = 'UPDATE' THEN DELETE FROM user_search_terms WHERE id = NEW.id; END IF;
  INSERT INTO user_search_terms SELECT term, previous, NEW.id FROM search_terms(
    CASE WHEN NEW.username IS NULL OR NEW.email NOT LIKE '%@no-address.invalid' THEN NEW.email END,
    NEW.username,
    coalesce(NEW.profile->>'name', concat_ws(' ', NEW.profile->>'given_name', NEW.profile->>'family_name'))
  );
  RETURN NULL;
END $$;
CREATE TRIGGER index_username AFTER UPDATE OF username ON users FOR EACH ROW EXECUTE FUNCTION index_user();
