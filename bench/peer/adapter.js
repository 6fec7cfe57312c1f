/** A lean PostgreSQL adapter for oidc-provider: one table, and one prepared statement for each call. */
export async function createAdapter(pool) {
  await pool.query(`
    CREATE TABLE models (
      kind text, id text, payload jsonb NOT NULL, grant_id text, uid text, expires_at timestamptz, PRIMARY KEY (kind, id));
    CREATE INDEX ON models (grant_id) WHERE grant_id IS NOT NULL;
    CREATE INDEX ON models (uid) WHERE uid IS NOT NULL;
    CREATE INDEX ON models (expires_at)`);

  function prepare(name, text) {
    return async (...values) => (await pool.query({ name, text, values })).rows[0]?.payload;
  }
  const upsert = prepare(
    'upsert',
    `INSERT INTO models VALUES ($1, $2, $3, $4, $5, now() + make_interval(secs => $6))
     ON CONFLICT (kind, id) DO UPDATE SET payload = $3, expires_at = excluded.expires_at`,
  );
  const find = prepare('find', 'SELECT payload FROM models WHERE kind = $1 AND id = $2');
  const findByUid = prepare('by uid', 'SELECT payload FROM models WHERE uid = $1');
  const merge = prepare('merge', 'UPDATE models SET payload = payload || $3 WHERE kind = $1 AND id = $2');
  const destroy = prepare('destroy', 'DELETE FROM models WHERE kind = $1 AND id = $2');

  return (kind) => ({
    upsert: (id, payload, seconds) => upsert(kind, id, payload, payload.grantId, payload.uid, seconds),
    find: (id) => find(kind, id),
    findByUid,
    consume: (id) => merge(kind, id, { consumed: Math.floor(Date.now() / 1000) }),
    destroy: (id) => destroy(kind, id),
    revokeByGrantId: prepare('revoke', 'DELETE FROM models WHERE grant_id = $1'),
  });
}
