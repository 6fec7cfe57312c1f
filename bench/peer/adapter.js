/** A lean PostgreSQL adapter for oidc-provider: one table, one statement for each call. */
export async function createAdapter(pool) {
  await pool.query(`
    CREATE TABLE IF NOT EXISTS models (
      kind text, id text, payload jsonb NOT NULL, grant_id text, uid text, expires_at timestamptz, PRIMARY KEY (kind, id));
    CREATE INDEX IF NOT EXISTS by_grant ON models (grant_id) WHERE grant_id IS NOT NULL;
    CREATE INDEX IF NOT EXISTS by_uid ON models (uid) WHERE uid IS NOT NULL;
    CREATE INDEX IF NOT EXISTS by_expiry ON models (expires_at)`);

  const findBy = async (column, kind, value) =>
    (await pool.query(`SELECT payload FROM models WHERE kind = $1 AND ${column} = $2`, [kind, value])).rows[0]
      ?.payload;

  return (kind) => ({
    upsert: (id, payload, seconds) =>
      pool.query(
        `INSERT INTO models VALUES ($1, $2, $3, $4, $5, now() + make_interval(secs => $6))
         ON CONFLICT (kind, id) DO UPDATE SET payload = $3, expires_at = excluded.expires_at`,
        [kind, id, payload, payload.grantId, payload.uid, seconds],
      ),
    find: (id) => findBy('id', kind, id),
    findByUid: (uid) => findBy('uid', kind, uid),
    consume: (id) =>
      pool.query('UPDATE models SET payload = payload || $3 WHERE kind = $1 AND id = $2', [
        kind,
        id,
        { consumed: Math.floor(Date.now() / 1000) },
      ]),
    destroy: (id) => pool.query('DELETE FROM models WHERE kind = $1 AND id = $2', [kind, id]),
    revokeByGrantId: (id) => pool.query('DELETE FROM models WHERE grant_id = $1', [id]),
  });
}
