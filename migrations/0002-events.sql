-- Ids are UUIDv7, so the primary key also serves time ranges, paging and retention.
-- Envelopes are text: they are stored and sent as they were written, and never searched.
CREATE TABLE audit_log (
  id uuid PRIMARY KEY,
  type text COLLATE "C" NOT NULL,
  user_id text COLLATE "C",
  client_id text COLLATE "C",
  ingested boolean NOT NULL,
  envelope text NOT NULL
);
-- NULLS FIRST gives these an order that the primary key lacks, by which a search can insist on them.
CREATE INDEX ON audit_log (type, id NULLS FIRST, client_id);
CREATE INDEX ON audit_log (user_id, id NULLS FIRST, type) WHERE user_id IS NOT NULL;
CREATE INDEX ON audit_log (client_id, id NULLS FIRST, type) WHERE client_id IS NOT NULL;
CREATE INDEX ON audit_log (id NULLS FIRST) WHERE ingested;

-- One row for each event and sink, deleted once the sink has it. A queue leaves dead rows fast, so it is vacuumed early.
CREATE TABLE event_outbox (
  sink text COLLATE "C" NOT NULL,
  id uuid NOT NULL,
  type text NOT NULL,
  envelope text NOT NULL,
  attempts integer NOT NULL,
  due_at timestamptz NOT NULL,
  PRIMARY KEY (sink, id)
) WITH (autovacuum_vacuum_scale_factor = 0.02);
CREATE INDEX ON event_outbox (sink, due_at, id);

CREATE TABLE parked_events (
  id uuid PRIMARY KEY,
  sink text COLLATE "C" NOT NULL,
  event_id uuid NOT NULL,
  type text NOT NULL,
  envelope text NOT NULL,
  attempts integer NOT NULL,
  error text NOT NULL
);
CREATE INDEX ON parked_events (sink, id);

CREATE TABLE idempotency_keys (
  caller text COLLATE "C" NOT NULL,
  key text COLLATE "C" NOT NULL,
  event_id text NOT NULL,
  expires_at timestamptz NOT NULL,
  PRIMARY KEY (caller, key)
);
CREATE INDEX ON idempotency_keys (expires_at);

-- A minute of the whole server, under an empty client_id, or an hour of one client.
CREATE TABLE activity (
  client_id text COLLATE "C" NOT NULL,
  starts_at timestamptz NOT NULL,
  tokens bigint NOT NULL,
  sign_ins bigint NOT NULL,
  failed_sign_ins bigint NOT NULL,
  refusals bigint NOT NULL,
  validations bigint NOT NULL,
  expires_at timestamptz NOT NULL,
  PRIMARY KEY (client_id, starts_at)
);
CREATE INDEX ON activity (starts_at) WHERE client_id <> '';
CREATE INDEX ON activity (expires_at);

CREATE TABLE refusals (
  id uuid PRIMARY KEY,
  caller text COLLATE "C" NOT NULL,
  client_id text COLLATE "C",
  request_id text COLLATE "C" NOT NULL,
  details jsonb NOT NULL,
  expires_at timestamptz NOT NULL
);
CREATE INDEX ON refusals (caller, id);
CREATE INDEX ON refusals (request_id);
CREATE INDEX ON refusals (expires_at);
