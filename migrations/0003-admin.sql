-- Search without an extension. A record has one term for each word of its texts: the text from that word on.
-- A search is then a range of a B-tree, and reads about a page of rows however many records match.
-- `previous` is the record's term before this one, which lets a search skip all of a record's matches but the first.
CREATE FUNCTION search_terms(VARIADIC texts text[]) RETURNS TABLE (term text, previous text)
LANGUAGE sql IMMUTABLE AS $$
  SELECT term, lag(term, 1, '') OVER (ORDER BY term)
  FROM (
    SELECT DISTINCT left(substr(lowered, at), 100) COLLATE "C" AS term
    FROM unnest(texts) AS written, lower(written COLLATE "default") AS lowered, LATERAL (
      SELECT at FROM generate_series(1, least(length(lowered), 255)) AS at
      WHERE at = 1 OR strpos(' .@_+-/:(', substr(lowered, at - 1, 1)) > 0
      LIMIT 12
    ) AS words
    WHERE written IS NOT NULL
  ) AS terms
$$;

CREATE TABLE user_search_terms (
  term text COLLATE "C" NOT NULL,
  previous text COLLATE "C" NOT NULL,
  id uuid NOT NULL REFERENCES users ON DELETE CASCADE,
  PRIMARY KEY (term, id)
);
CREATE INDEX ON user_search_terms (id);

CREATE FUNCTION index_user() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
  IF TG_OP = 'UPDATE' THEN DELETE FROM user_search_terms WHERE id = NEW.id; END IF;
  INSERT INTO user_search_terms SELECT term, previous, NEW.id FROM search_terms(
    NEW.email,
    coalesce(NEW.profile->>'name', concat_ws(' ', NEW.profile->>'given_name', NEW.profile->>'family_name'))
  );
  RETURN NULL;
END $$;
CREATE TRIGGER index_user AFTER INSERT OR UPDATE OF email, profile ON users FOR EACH ROW EXECUTE FUNCTION index_user();

CREATE TABLE client_search_terms (
  term text COLLATE "C" NOT NULL,
  previous text COLLATE "C" NOT NULL,
  id text COLLATE "C" NOT NULL REFERENCES clients ON DELETE CASCADE,
  PRIMARY KEY (term, id)
);
CREATE INDEX ON client_search_terms (id);

CREATE FUNCTION index_client() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
  IF TG_OP = 'UPDATE' THEN DELETE FROM client_search_terms WHERE id = NEW.id; END IF;
  INSERT INTO client_search_terms SELECT term, previous, NEW.id FROM search_terms(NEW.id, NEW.settings->>'client_name');
  RETURN NULL;
END $$;
CREATE TRIGGER index_client AFTER INSERT OR UPDATE OF settings ON clients FOR EACH ROW EXECUTE FUNCTION index_client();

-- Indexes the records that exist already.
UPDATE users SET email = email;
UPDATE clients SET settings = settings;

CREATE INDEX ON users (email) WHERE disabled;
CREATE INDEX ON clients ((left(lower(coalesce(settings->>'client_name', id)), 100)) COLLATE "C", id);
CREATE INDEX ON clients (id) WHERE disabled;
CREATE INDEX ON clients (source);
CREATE INDEX ON clients (id) WHERE settings->'grant_types' ? 'password';
