import fc from 'fast-check';
import { AuditLogService } from '../../src/events/audit/audit-log.service.js';
import { ExpirySweeper } from '../../src/platform/database/expiry-sweeper.js';
import { DAY } from '../../src/platform/runtime/clock.js';
import { envelope, ingest } from '../support/events.js';
import { Portico } from '../support/portico.js';

let portico: Portico;
let deployed: Portico;
let disabled: Portico;

beforeAll(async () => {
  portico = await Portico.start();
  deployed = await portico.replica({ ISSUER: 'https://login.example' });
  disabled = await portico.replica({ EVENTS_ENABLED: 'false' });
});
afterEach(() => portico.clock.reset());
afterAll(() => Promise.all([portico, deployed, disabled].map((server) => server.stop())));

const keyed = (key: string) => ({ headers: { 'idempotency-key': key } });
const audited = async (type: string) =>
  (await portico.app.get(AuditLogService).search({ type, limit: 100 })).items;

async function bearer(server: Portico, scope = 'events:write'): Promise<string> {
  return (await server.token(await server.createClient({ scope }), { scope })).json.access_token;
}

test('an event is accepted once, and a duplicate names the first', async () => {
  const sent = envelope({ event_type: 'once' });
  const first = await ingest(portico, sent, keyed('your-key'));
  const second = await ingest(portico, envelope({ event_type: 'once' }), keyed('your-key'));
  const reply = { idempotency_key: 'your-key', event_id: sent.event.id };
  expect([first.status, first.json]).toEqual([202, { status: 'accepted', ...reply }]);
  expect([second.status, second.json]).toEqual([202, { status: 'duplicate', ...reply }]);
  expect(await audited('once')).toHaveLength(1);
});

test("the key is the header, else the envelope's, else the event's id", async () => {
  const keyOf = async (...args) => (await ingest(portico, ...args)).json.idempotency_key;
  expect(await keyOf(envelope({}, { idempotency_key: 'inner' }), keyed('outer'))).toBe('outer');
  expect(await keyOf(envelope({}, { idempotency_key: 'inner' }))).toBe('inner');
  expect(await keyOf(envelope({ id: 'own' }, { idempotency_key: null }))).toBe('own');
});

test('every optional field may be null', async () => {
  const sent = envelope(
    { event_type: 'nulls', user_id: null, client_id: null, error: null },
    { idempotency_key: null, traceparent: null, tracestate: null, attributes: null },
  );
  expect((await ingest(portico, sent)).json.status).toBe('accepted');
  expect((await audited('nulls'))[0].envelope.event).toEqual(sent.event);
});

test('of parallel duplicates on two replicas, one is accepted, and a later server knows it too', async () => {
  const replica = await portico.replica();
  const sent = envelope({ event_type: 'parallel' });
  const answers = await Promise.all(
    Array.from({ length: 30 }, (_, n) => ingest(n % 2 ? portico : replica, sent)),
  );
  await replica.stop();
  expect(answers.map(({ json }) => json.status).sort()).toEqual(['accepted', ...Array(29).fill('duplicate')]);
  expect(await audited('parallel')).toHaveLength(1);

  const later = await portico.replica();
  expect((await ingest(later, sent).finally(() => later.stop())).json.status).toBe('duplicate');
});

test('each caller has its own keys', async () => {
  const one = await bearer(portico);
  const other = await bearer(portico);
  const sent = envelope();
  const statuses = [];
  for (const token of [one, other, undefined, one])
    statuses.push((await ingest(portico, sent, { bearer: token })).json.status);
  expect(statuses).toEqual(['accepted', 'accepted', 'accepted', 'duplicate']);
});

test('a key is remembered for a day', async () => {
  const sent = envelope();
  const after = async (seconds: number) => {
    portico.clock.advance(seconds);
    await portico.app.get(ExpirySweeper).sweep();
    return (await ingest(portico, sent)).json.status;
  };
  expect([await after(0), await after(DAY - 60), await after(120)]).toEqual([
    'accepted',
    'duplicate',
    'accepted',
  ]);
});

test("an ingested event cannot pass for the server's own", async () => {
  const [real] = await audited('user_created');
  const attributes = {
    'portico.source': 'server',
    'Portico.Actor': 'root',
    'portico.sampled': 'true',
    zone: 'eu',
  };
  const copy = {
    ...real.envelope,
    attributes,
    event: { ...real.envelope.event, timestamp: '2001-01-01T00:00:00Z' },
  };
  const answer = await ingest(portico, copy);

  const [forged, original] = await audited('user_created');
  expect(original).toEqual(real);
  expect(forged).toMatchObject({
    ingested: true,
    sampled: false,
    actor: 'anonymous',
    requestId: answer.requestId,
  });
  expect(forged.at.getTime()).toBeGreaterThan(real.at.getTime());
  expect(forged.envelope.attributes).toEqual({
    zone: 'eu',
    'portico.source': 'ingest',
    'portico.actor': 'anonymous',
    'portico.address': '127.0.0.1',
    'portico.request_id': answer.requestId,
  });
  const own = await portico.app
    .get(AuditLogService)
    .search({ type: 'user_created', ingested: false, limit: 10 });
  expect(own.items).toEqual([real]);
});

describe('access', () => {
  test('a deployed server takes a token with the scope, and names the setting', async () => {
    const refused = await ingest(deployed);
    expect(refused.outcome).toEqual([401, 'invalid_token']);
    expect(refused.json.error_description).toContain('OAUTH2_EVENTS_PUBLIC_INGEST');
    const reader = await bearer(deployed, 'read');
    const writer = await bearer(deployed);
    expect((await ingest(deployed, envelope(), { bearer: reader })).outcome).toEqual([
      403,
      'insufficient_scope',
    ]);
    expect((await ingest(deployed, envelope({ event_type: 'signed' }), { bearer: writer })).status).toBe(202);
    expect((await audited('signed'))[0].actor).toMatch(/^client /);
  });

  test('wrong credentials are refused on a local server too', async () => {
    expect((await ingest(portico, envelope(), { bearer: 'wrong' })).status).toBe(401);
    expect((await ingest(portico, envelope(), { basic: { id: 'a', secret: 'b' } })).status).toBe(401);
  });

  test('only an administrator reads the in_memory sink', async () => {
    const { event_id } = (await ingest(portico)).json;
    const read = (token?: string) => portico.call('/events/recent', { bearer: token });
    expect([(await read()).status, (await read(await bearer(portico))).status]).toEqual([401, 403]);
    const { events } = (await read(await bearer(portico, 'admin'))).json;
    expect(events[0].event.event_type).toBe('token_validated');
    expect(events.map(({ event }) => event.id)).toContain(event_id);
  });
});

describe('switched on and off', () => {
  test('health', async () => {
    const plugins = [{ name: 'in_memory', healthy: true }];
    expect((await portico.call('/events/health')).json).toEqual({ enabled: true, plugins });
    expect((await disabled.call('/events/health')).json).toEqual({ enabled: false, plugins: [] });
  });

  test('ingest is refused before its body is read', async () => {
    const answer = await disabled.call('/events/ingest', { body: 'not JSON' });
    expect([answer.status, answer.json]).toEqual([503, { error: 'eventing_disabled' }]);
  });

  test('the audit log is kept', async () => {
    const user = await disabled.createUser();
    await disabled.visitor().signIn({ ...user, password: 'a wrong one' });
    const { items } = await disabled.app.get(AuditLogService).search({ userId: user.id, limit: 10 });
    expect(items.map(({ type }) => type)).toEqual(['user_authentication_failed', 'user_created']);
    expect(await disabled.sql('TABLE event_outbox')).toEqual([]);
  });
});

describe('malformed input', () => {
  test.each([
    ['The body', []],
    ['event', envelope({}, { event: undefined })],
    ['event.id', envelope({ id: 7 })],
    ['event.event_type', envelope({ event_type: 'two\nlines' })],
    ['event.timestamp', envelope({ timestamp: 'yesterday' })],
    ['event.severity', envelope({ severity: 'fatal' })],
    ['event.metadata', envelope({ metadata: { count: 1 } })],
    ['event.user_id', envelope({ user_id: 'x'.repeat(256) })],
    ['correlation_id', envelope({}, { correlation_id: null })],
    ['producer', envelope({}, { producer: '' })],
    ['produced_at', envelope({}, { produced_at: '2026-01-01' })],
    ['attributes', envelope({}, { attributes: ['a'] })],
    ['The body', envelope({ user_id: 'a\0b' })],
  ])('names %s', async (field, sent) => {
    const answer = await ingest(portico, sent);
    expect(answer.outcome).toEqual([400, 'invalid_request']);
    expect(answer.json.error_description.startsWith(`${field} `)).toBe(true);
  });

  test('a refused request does not use up its key', async () => {
    expect((await ingest(portico, {}, keyed('retry'))).status).toBe(400);
    expect((await ingest(portico, envelope(), keyed('retry'))).json.status).toBe('accepted');
  });

  test('a long key and a large body are refused', async () => {
    expect((await ingest(portico, envelope(), keyed('k'.repeat(256)))).json.error_description).toMatch(
      /^Idempotency-Key /,
    );
    expect((await ingest(portico, envelope({ metadata: { note: 'x'.repeat(70_000) } }))).status).toBe(413);
  });

  test('any JSON in any field is accepted or refused, never a 500', () => {
    const { event, ...outer } = envelope(
      { user_id: '', client_id: '', error: '' },
      { attributes: {}, traceparent: '' },
    );
    const field = fc.constantFrom(...Object.keys(event), ...Object.keys(outer), 'idempotency_key');
    const property = fc.asyncProperty(field, fc.jsonValue({ stringUnit: 'binary' }), async (name, value) => {
      const sent = name in event ? envelope({ [name]: value }) : envelope({}, { [name]: value });
      expect([202, 400]).toContain((await ingest(portico, sent)).status);
    });
    return fc.assert(property, { seed: 3, numRuns: 150 });
  });

  test('any text comes back from the audit log as it was sent', () => {
    const text = fc.oneof(
      fc.string({ minLength: 1 }),
      fc.string({ unit: 'grapheme', minLength: 1 }),
      fc.constant('\\u0000"\''),
    );
    const property = fc.asyncProperty(text, fc.dictionary(text, text), async (userId, metadata) => {
      await ingest(portico, envelope({ user_id: userId, metadata }));
      const { items } = await portico.app.get(AuditLogService).search({ userId, limit: 1 });
      expect(JSON.stringify(items[0].metadata)).toBe(JSON.stringify(metadata));
    });
    return fc.assert(property, { seed: 3, numRuns: 40 });
  });
});
