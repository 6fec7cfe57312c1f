import { ActivityService } from '../../src/events/activity/activity.service.js';
import { AuditLogService } from '../../src/events/audit/audit-log.service.js';
import { EventRecorder } from '../../src/events/event-recorder.js';
import {
  MAX_OF_ADDRESSES,
  MAX_PER_CALLER,
  RecentRefusalsService,
} from '../../src/events/refusals/recent-refusals.service.js';
import { WriteBehind } from '../../src/events/write-behind.js';
import { DAY, HOUR } from '../../src/platform/runtime/clock.js';
import { query } from '../support/database.js';
import { envelope, ingest } from '../support/events.js';
import { Portico } from '../support/portico.js';
import { eventually } from '../support/wait.js';

let portico: Portico;

beforeAll(async () => (portico = await Portico.start({ AUDIT_RETENTION: String(2 * DAY) })));
afterEach(() => portico.clock.reset());
afterAll(() => portico.stop());

const flush = (server = portico) => server.app.get(WriteBehind).flush();

describe('the audit log', () => {
  const search = (conditions: object) =>
    portico.app.get(AuditLogService).search({ limit: 100, ...conditions });
  const record = (...all: object[]) =>
    portico.transaction(async (tx) => {
      for (const facts of all) portico.app.get(EventRecorder).record(tx, { type: 'user_updated', ...facts });
    });

  test('is searched by user, client, type and time, and says who acted', async () => {
    await record({ userId: 'ada', clientId: 'shop' }, { userId: 'bob', clientId: 'shop' });
    portico.clock.advance(HOUR);
    const between = portico.clock.secondsFromNow(-60);
    await record({ userId: 'ada', type: 'password_changed' });

    const found = async (conditions) =>
      (await search(conditions)).items.map(({ userId, type }) => `${userId} ${type}`);
    expect(await found({ userId: 'ada' })).toEqual(['ada password_changed', 'ada user_updated']);
    expect(await found({ clientId: 'shop' })).toEqual(['bob user_updated', 'ada user_updated']);
    expect(await found({ userId: 'ada', type: 'user_updated' })).toEqual(['ada user_updated']);
    expect(await found({ userId: 'ada', from: between })).toEqual(['ada password_changed']);
    expect(await found({ userId: 'ada', from: new Date(-1), to: between })).toEqual(['ada user_updated']);
    expect(await found({ userId: "' OR true --\0" })).toEqual([]);
    expect((await search({ userId: 'bob' })).items[0]).toMatchObject({ actor: 'test', ingested: false });
  });

  test('pages without gaps or repeats while events arrive', async () => {
    await record(...Array.from({ length: 25 }, (_, n) => ({ userId: 'paged', metadata: { n: String(n) } })));
    const seen = [];
    let cursor: string;
    do {
      const page = await search({ userId: 'paged', limit: 5, cursor });
      seen.push(...page.items.map(({ metadata }) => Number(metadata.n)));
      cursor = page.next;
      await record({ userId: 'paged' });
    } while (cursor);
    expect(seen).toEqual([...Array(25).keys()].reverse());
    await expect(search({ cursor: 'nonsense' })).rejects.toMatchObject({ status: 400, field: 'cursor' });
  });

  test('keeps one example an hour of each high-volume type and client', async () => {
    const client = await portico.register();
    portico.clock.advance(HOUR - ((Date.now() / 1000) % HOUR) + 1);
    for (const seconds of [0, 1, 1, HOUR, 1]) {
      portico.clock.advance(seconds);
      await portico.token(client);
    }
    await flush();
    expect((await search({ clientId: client.id, type: 'token_created' })).items).toMatchObject([
      { sampled: true },
      { sampled: true },
    ]);
  });

  test('forgets what is older than its retention', async () => {
    await record(...Array(1500).fill({ userId: 'old' }));
    portico.clock.advance(DAY);
    await record({ userId: 'new' });
    portico.clock.advance(DAY + 60);
    await portico.app.get(AuditLogService).prune();
    expect([
      (await search({ userId: 'old' })).items.length,
      (await search({ userId: 'new' })).items.length,
    ]).toEqual([0, 1]);
  });
});

test('activity adds up the replicas, and leaves out ingested events', async () => {
  const replica = await portico.replica();
  const busy = await portico.createClient();
  const quiet = await portico.createClient();
  const user = await portico.createUser();
  // Ten days on, at the start of an hour, nothing else has been counted.
  const from = new Date((Math.floor(Date.now() / 1000 / HOUR) * HOUR + 10 * DAY) * 1000);
  for (const server of [portico, replica]) {
    server.clock.advance((from.getTime() - Date.now()) / 1000 + 1);
    await server.token(busy);
    await server.token({ ...quiet, secret: 'wrong' });
  }
  await replica.stop();
  portico.clock.advance(600);
  await portico.tokensFor(quiet, user);
  await ingest(portico, envelope({ event_type: 'token_created', client_id: quiet.id }));
  await flush();

  const activity = portico.app.get(ActivityService);
  expect(await activity.series({ from, stepSeconds: 300 })).toMatchObject([
    { at: from, tokens: 2, signIns: 0, refusals: 2 },
    { tokens: 0, signIns: 0, refusals: 0 },
    { tokens: 1, signIns: 1, refusals: 0 },
  ]);
  expect(await activity.totals({ from })).toMatchObject({ tokens: 3, signIns: 1, refusals: 2 });
  expect(await activity.totals({ from, clientId: 'unknown' })).toMatchObject({ tokens: 0 });
  expect(await activity.topClients({ from, limit: 5 })).toMatchObject([
    { clientId: busy.id, tokens: 2 },
    { clientId: quiet.id, tokens: 1, refusals: 2 },
  ]);
});

describe('recent refusals', () => {
  const refusals = () => portico.app.get(RecentRefusalsService);
  const shown = (requestId: string) =>
    eventually(async () => (await refusals().search({ requestId, limit: 1 })).items[0]);

  test('show the exact cause under the request id', async () => {
    const client = await portico.register();
    const answer = await portico.call(
      portico.authorizeUrl(client, { redirect_uri: 'https://app.example/other' }).slice(portico.url.length),
    );
    const { cause, expected, received, fix } = portico.refusalOf(answer);
    expect(await shown(answer.requestId)).toMatchObject({
      clientId: client.id,
      status: 400,
      cause,
      expected,
      received,
      fix,
    });
    const inactive = await portico.post('/oauth/introspect', client, { token: 'nonsense' });
    expect(await shown(inactive.requestId)).toMatchObject({ status: 200, path: '/oauth/introspect' });
  });

  test("a noisy client or many addresses push out no other client's", async () => {
    const refuse = (requestId: string, clientId?: string, address = '192.0.2.1') =>
      refusals().add({
        origin: { requestId, address },
        clientId,
        method: 'GET',
        path: '/',
        status: 400,
        error: 'invalid_request',
        cause: 'a test',
      });
    refuse('rare', 'quiet');
    for (let round = 0; round < 3; round++) {
      for (let n = 0; n < 1500; n++) {
        refuse(`noise ${round} ${n}`, 'noisy');
        refuse('scan', undefined, `2001:db8:${round}:${n}::1`);
      }
      await flush();
    }
    const { items } = await refusals().search({ clientId: 'noisy', limit: 1000 });
    expect([items.length, items[0].requestId]).toEqual([MAX_PER_CALLER, 'noise 2 1499']);
    expect(await portico.sql('SELECT FROM refusals WHERE client_id IS NULL')).toHaveLength(MAX_OF_ADDRESSES);
    expect((await refusals().search({ clientId: 'quiet', limit: 10 })).items).toHaveLength(1);
  });

  test('those of a database outage appear when it is over, and ingest accepts nothing meanwhile', async () => {
    const name = new URL(portico.settings.DATABASE_URL).pathname.slice(1);
    const administer = (sql: string) => query(process.env.TEST_DATABASE_URL, sql);
    await administer(`ALTER DATABASE ${name} ALLOW_CONNECTIONS false`);
    await administer(
      `SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = '${name}'`,
    );
    const answer = await ingest(portico);
    await flush();
    await administer(`ALTER DATABASE ${name} ALLOW_CONNECTIONS true`);
    expect(answer.outcome).toEqual([503, 'temporarily_unavailable']);
    expect((await shown(answer.requestId)).cause).toContain('the database is unavailable');
  });
});
