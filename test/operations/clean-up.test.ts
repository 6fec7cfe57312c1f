import { ExpirySweeper } from '../../src/platform/database/expiry-sweeper.js';
import { DAY } from '../../src/platform/runtime/clock.js';
import { ADMIN } from '../support/api.js';
import { Portico } from '../support/portico.js';

let portico: Portico;

beforeAll(async () => {
  portico = await Portico.start();
});
afterAll(() => portico.stop());

test('every table with an expiry has an index on it and is swept', async () => {
  const tables = await portico.sql(`
    SELECT table_name AS name, EXISTS (
      SELECT FROM pg_indexes WHERE tablename = table_name AND indexdef LIKE '%(expires_at%') AS indexed
    FROM information_schema.columns WHERE column_name = 'expires_at' AND table_schema = 'public'`);
  const swept = (await portico.app.get(ExpirySweeper).backlog()).map(({ table }) => table);
  expect(tables.filter(({ indexed }) => !indexed)).toEqual([]);
  expect(swept.sort()).toEqual(tables.map(({ name }) => name).sort());
});

test('expired rows and never-used registrations go, in batches and with two sweeps at once; the rest stays', async () => {
  const unused = await portico.register();
  const used = await portico.register();
  const declared = await portico.createClient();
  const { refresh_token } = await portico.tokensFor(used, ADMIN);
  await portico.sql(`INSERT INTO spent_proofs SELECT int4send(n), now() FROM generate_series(1, 2500) AS n`);

  portico.clock.advance(8 * DAY);
  const sweeper = portico.app.get(ExpirySweeper);
  const overdue = async () =>
    (await sweeper.backlog()).filter(({ seconds }) => seconds > 0).map(({ table }) => table);
  expect(await overdue()).toEqual(
    expect.arrayContaining(['clients', 'sessions', 'authorization_codes', 'spent_proofs']),
  );
  await Promise.all([sweeper.sweep(), sweeper.sweep()]);

  expect(await overdue()).toEqual([]);
  const ids = (await portico.sql('SELECT id FROM clients')).map(({ id }) => id);
  expect(ids.sort()).toEqual([used.id, declared.id].sort());
  expect((await portico.token(unused)).outcome).toEqual([401, 'invalid_client']);
  expect((await portico.refresh(used, refresh_token)).status).toBe(200);
});
