ALTER TABLE user_groups ADD COLUMN updated_at timestamptz NOT NULL DEFAULT now();
ALTER TABLE scopes ADD COLUMN updated_at timestamptz NOT NULL DEFAULT now();
ALTER TABLE resources ADD COLUMN updated_at timestamptz NOT NULL DEFAULT now();

ALTER TABLE sessions ADD COLUMN last_used_at timestamptz;

ALTER TABLE clients
  ADD COLUMN operator_scopes text[] NOT NULL DEFAULT '{}',
  ADD COLUMN operator_fields text[] NOT NULL DEFAULT '{}';

-- Recognises a secret that is sent as a client_id.
CREATE INDEX ON clients (secret_hash) WHERE secret_hash IS NOT NULL;
CREATE INDEX ON clients (previous_secret_hash) WHERE previous_secret_hash IS NOT NULL;

-- Who added a scope to a self-registered client was not recorded. If an operator can have changed the client, a scope
-- counts as theirs unless the client can have taken it itself: from an open API, or when it registered.
UPDATE clients SET operator_scopes = ARRAY(
  SELECT unnest(string_to_array(settings->>'scope', ' '))
  EXCEPT SELECT unnest(scopes) FROM resources WHERE open_to_self_registered
  EXCEPT (
    SELECT unnest(string_to_array(envelope::json #>> '{event,metadata,scope}', ' '))
    FROM (
      SELECT envelope FROM audit_log
      WHERE client_id = clients.id AND type = 'client_registered' AND NOT ingested ORDER BY id DESC LIMIT 1
    ) AS registration
  )
)
WHERE (source = 'registration' AND management_token_hash IS NULL)
  OR (source = 'metadata-document' AND updated_at > created_at);

-- The clean-up must not remove an unused client that an operator has restricted: its document would bring it back.
UPDATE clients SET expires_at = NULL
WHERE source = 'metadata-document' AND expires_at > now() AND (disabled OR updated_at > created_at);

-- A rotation ends the registration access token, with which the client could get itself another secret.
UPDATE clients SET management_token_hash = NULL
WHERE management_token_hash IS NOT NULL AND previous_secret_hash IS NOT NULL;
