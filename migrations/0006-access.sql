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

-- What operators have decided about self-registered clients is known only from the audit log.
CREATE TEMPORARY TABLE client_events ON COMMIT DROP AS
SELECT audit_log.id, client_id, type, envelope::json #>> '{attributes,portico.actor}' IS NOT NULL AS by_operator,
  string_to_array(envelope::json #>> '{event,metadata,changed}', ' ') AS changed,
  string_to_array(envelope::json #>> '{event,metadata,scope}', ' ') AS scopes
FROM audit_log JOIN clients ON clients.id = client_id
WHERE source IN ('registration', 'metadata-document') AND type IN ('client_registered', 'client_updated') AND NOT ingested;
CREATE INDEX ON client_events (client_id);

-- Where an operator has changed the scope, each one is theirs unless the client can have taken it itself: from an open
-- API, or when it registered. Where the log no longer goes back that far, any sign of a change has to do.
UPDATE clients SET operator_scopes = ARRAY(
  SELECT unnest(string_to_array(settings->>'scope', ' '))
  EXCEPT SELECT unnest(scopes) FROM resources WHERE open_to_self_registered
  EXCEPT SELECT unnest(scopes) FROM client_events WHERE client_id = clients.id AND type = 'client_registered'
)
WHERE EXISTS (SELECT FROM client_events WHERE client_id = clients.id AND by_operator AND 'scope' = ANY (changed))
  OR (
    source IN ('registration', 'metadata-document') AND management_token_hash IS NULL AND updated_at > created_at
    AND NOT EXISTS (SELECT FROM client_events WHERE client_id = clients.id AND type = 'client_registered')
  );

-- The fields that an operator was the last to change.
UPDATE clients SET operator_fields = ARRAY(
  SELECT field FROM client_events, unnest(changed) AS field
  WHERE client_id = clients.id AND field NOT IN ('disabled', 'client_secret')
  GROUP BY field HAVING (array_agg(by_operator ORDER BY id DESC))[1]
)
WHERE source = 'metadata-document';

-- The clean-up must not remove an unused client that an operator has restricted: its document would bring it back.
UPDATE clients SET expires_at = NULL
WHERE expires_at > now() AND (disabled OR id IN (SELECT client_id FROM client_events WHERE by_operator));

-- A new secret from an operator ends the registration access token, with which the client could get itself another.
UPDATE clients SET management_token_hash = NULL
WHERE management_token_hash IS NOT NULL AND (
  previous_secret_hash IS NOT NULL
  OR id IN (SELECT client_id FROM client_events WHERE by_operator AND 'client_secret' = ANY (changed))
);
