import { Database } from '../../src/platform/database/database.js';
import type { TestClient, TestUser } from '../support/api.js';
import { envelope, ingest } from '../support/events.js';
import { untilWaiting, whileHeld, whileLocked } from '../support/held-lock.js';
import type { Answer } from '../support/http.js';
import { Portico } from '../support/portico.js';
import { eventually } from '../support/wait.js';
import { WebhookReceiver } from '../support/webhook-receiver.js';

const AT_ONCE = 12;

let portico: Portico;
let receiver: WebhookReceiver;
let client: TestClient;
let user: TestUser;

beforeAll(async () => {
  receiver = await WebhookReceiver.start();
  portico = await Portico.start({ ...receiver.settings, REFRESH_TOKEN_GRACE: '0' });
});
beforeEach(async () => {
  client = await portico.createClient();
  user = await portico.createUser();
});
afterAll(() => portico.stop());

const statusesOf = (answers: Answer[]) => answers.map(({ status }) => status);
const all = (status: number, count = AT_ONCE) => Array(count).fill(status);

async function newCodes(): Promise<string[]> {
  const visitor = portico.visitor();
  const next = async () => (await portico.authorize(client, user, {}, visitor)).params.code;
  return [await next(), ...(await Promise.all(Array.from({ length: AT_ONCE - 1 }, next)))];
}

const redeemAll = (codes: string[]) => Promise.all(codes.map((code) => portico.redeem(client, code)));
const refreshAll = (tokens: string[]) => Promise.all(tokens.map((token) => portico.refresh(client, token)));
const newTokens = async () => (await redeemAll(await newCodes())).map(({ json }) => json.refresh_token);

const KINDS = [
  { kind: 'redemptions', table: 'authorization_codes', key: 'hash', make: newCodes, spendAll: redeemAll },
  { kind: 'refreshes', table: 'refresh_families', key: 'id', make: newTokens, spendAll: refreshAll },
];

/** The events of the client's tokens, each with the transaction that wrote it. */
function tokenEvents() {
  const sql =
    "SELECT id, xmin::text FROM audit_log WHERE type = 'token_created' AND client_id = $1 ORDER BY id";
  return portico.sql(sql, [client.id]);
}

function untilOneWaits() {
  const sql = "SELECT FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'";
  return eventually(async () => (await portico.sql(sql)).length > 0);
}

describe.each(KINDS)('concurrent $kind', ({ table, key, make, spendAll }) => {
  let grants: string[];
  let earlier: string[];
  const newEvents = async () => (await tokenEvents()).filter(({ id }) => !earlier.includes(id));
  const oneRow = () => `SELECT ${key} FROM ${table} WHERE client_id = '${client.id}' ORDER BY 1 LIMIT 1`;

  const AT_COMMIT = `CONSTRAINT TRIGGER test AFTER UPDATE ON ${table} INITIALLY DEFERRED`;
  const BEFORE = `TRIGGER test BEFORE UPDATE ON ${table}`;

  /** Has PostgreSQL run `code` for each row that is spent. */
  async function withTrigger(trigger: string, code: string, work: () => Promise<void>) {
    await portico.sql(`
      CREATE SEQUENCE calls;
      CREATE FUNCTION test() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN ${code}; RETURN NEW; END $$;
      CREATE ${trigger} FOR EACH ROW EXECUTE FUNCTION test()`);
    await work().finally(() => portico.sql('DROP FUNCTION test CASCADE; DROP SEQUENCE calls'));
  }

  beforeEach(async () => {
    grants = await make();
    earlier = (await tokenEvents()).map(({ id }) => id);
  });

  test('share commits, and each gets tokens of its own that work', async () => {
    const answers = await spendAll(grants);
    const events = await newEvents();
    expect(events).toHaveLength(AT_ONCE);
    expect(new Set(events.map(({ xmin }) => xmin)).size).toBeLessThan(AT_ONCE);
    expect(statusesOf(await refreshAll(answers.map(({ json }) => json.refresh_token)))).toEqual(all(200));
  });

  test('spend a grant once, and only that one has an event in the log and at the sink', async () => {
    const answers = await spendAll([grants[0], grants[0], grants[0], ...grants.slice(1)]);
    expect(statusesOf(answers.slice(0, 3)).sort()).toEqual([200, 400, 400]);
    expect(statusesOf(answers.slice(3))).toEqual(all(200, AT_ONCE - 1));
    expect(await newEvents()).toHaveLength(AT_ONCE);

    await eventually(async () => (await portico.sql('SELECT FROM event_outbox')).length === 0);
    const delivered = receiver.ofType('token_created').filter(({ event }) => event.client_id === client.id);
    expect(delivered.map(({ event }) => event.id).sort()).toEqual((await tokenEvents()).map(({ id }) => id));
  });

  test('are each told whether their own change took effect', async () => {
    // As if another replica had come first for every second one.
    await withTrigger(BEFORE, "IF nextval('calls') % 2 = 0 THEN RETURN NULL; END IF", async () => {
      const half = AT_ONCE / 2;
      expect(statusesOf(await spendAll(grants)).sort()).toEqual([...all(200, half), ...all(400, half)]);
      expect(await newEvents()).toHaveLength(half);
    });
  });

  test('get no tokens if their commit fails, are not tried again, and lose nothing', async () => {
    await withTrigger(AT_COMMIT, "PERFORM nextval('calls'); RAISE SQLSTATE '53100'", async () => {
      expect(statusesOf(await spendAll(grants))).toEqual(all(503));
      const [{ commits }] = await portico.sql('SELECT last_value::integer AS commits FROM calls');
      expect(commits).toBeLessThan(AT_ONCE);
    });
    expect(await newEvents()).toEqual([]);
    expect(statusesOf(await spendAll(grants))).toEqual(all(200));
  });

  test.each(['22P05', '23503', '40P01'])('do not fail with one whose row meets error %s', async (state) => {
    const code = `IF NEW.${key} = (${oneRow()}) THEN RAISE SQLSTATE '${state}'; END IF`;
    await withTrigger(AT_COMMIT, code, async () =>
      expect(statusesOf(await spendAll(grants)).filter((status) => status === 200)).toHaveLength(AT_ONCE - 1),
    );
  });

  test('go on while the row of one is locked', async () => {
    let answers: Promise<Answer[]>;
    await whileHeld(portico, `${oneRow()} FOR UPDATE`, async () => {
      answers = spendAll(grants);
      await eventually(async () => (await newEvents()).length === AT_ONCE - 1);
    });
    expect(statusesOf(await answers)).toEqual(all(200));
  });
});

test('a code that another request has just spent gets no refresh token stored', async () => {
  const codes = await newCodes();
  // The replay would have it revoked again, so count what is inserted.
  await portico.sql(`CREATE SEQUENCE families;
    ALTER TABLE refresh_families ADD COLUMN nth bigint, ALTER nth SET DEFAULT nextval('families')`);
  let answers: Promise<Answer[]>;
  // Holds the redemptions between their reading and their writing.
  await whileLocked(portico, 'authorization_codes', async (holder) => {
    answers = redeemAll(codes);
    await untilWaiting(portico, 'authorization_codes', 1);
    await holder.query(
      `UPDATE authorization_codes SET spent = true WHERE hash IN
         (SELECT hash FROM authorization_codes WHERE client_id = '${client.id}' ORDER BY hash LIMIT 6); COMMIT`,
    );
  });
  expect(statusesOf(await answers).sort()).toEqual([...all(200, AT_ONCE - 6), ...all(400, 6)]);
  expect(await portico.sql('SELECT last_value::integer FROM families')).toEqual([
    { last_value: AT_ONCE - 6 },
  ]);
});

test("a shared statement's short wait for locks does not stay on its connection", async () => {
  await newTokens();
  const { manager } = portico.app.get(Database);
  const ask = () => manager.query("SELECT current_setting('lock_timeout') AS wait, pg_sleep(0.05)");
  const rows = await Promise.all(Array.from({ length: 10 }, ask));
  expect(rows.map(([{ wait }]) => wait)).toEqual(Array(10).fill('0'));
});

test.each([
  ['a new password', "password_hash = 'another'"],
  ['being disabled', 'disabled = true'],
])('a sign-in waits for %s and is refused, while others go on', async (_, change) => {
  const other = await portico.createUser();
  let overtaken: Promise<Answer>;
  await whileHeld(portico, `UPDATE users SET ${change} WHERE id = '${user.id}'`, async (holder) => {
    overtaken = portico.visitor().signIn(user);
    await untilOneWaits();
    await portico.visitor().signIn(other);
    await holder.query('COMMIT');
  });

  expect((await overtaken).text).toContain('Your account changed while you were signing in');
  const ids = [[user.id, other.id]];
  const sessions = 'SELECT user_id::text FROM sessions WHERE user_id = ANY ($1)';
  const events = "SELECT user_id FROM audit_log WHERE type = 'user_authenticated' AND user_id = ANY ($1)";
  for (const sql of [sessions, events]) expect(await portico.sql(sql, ids)).toEqual([{ user_id: other.id }]);
});

test('the prepared statements go on working when the next release adds columns', async () => {
  await portico.tokensFor(client, user);
  for (const table of ['pending_authorizations', 'sessions', 'authorization_codes', 'refresh_families'])
    await portico.sql(`ALTER TABLE ${table} ADD COLUMN later text NOT NULL DEFAULT ''`);
  const { refresh_token } = await portico.tokensFor(client, user);
  expect((await portico.refresh(client, refresh_token)).status).toBe(200);
});

test('an ingested event that PostgreSQL could not store is refused, and its neighbours are accepted', async () => {
  const odd = ['\ud800', 'a\0b'].flatMap((text) => [
    envelope({ id: text }),
    envelope({}, { idempotency_key: text }),
  ]);
  const usual = Array.from({ length: AT_ONCE }, () => envelope());
  const answers = await Promise.all([...odd, ...usual].map((sent) => ingest(portico, sent)));
  expect(statusesOf(answers)).toEqual([...all(400, odd.length), ...all(202)]);
});
