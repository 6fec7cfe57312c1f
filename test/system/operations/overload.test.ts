import { once } from 'node:events';
import { connect } from 'node:net';
import { withPortico, type Portico } from '../../support/portico.js';
import { eventually } from '../../support/wait.js';
import { untilWaiting, whileLocked } from '../../support/held-lock.js';

const json = { grant_types: ['client_credentials'] };

async function metric(portico: Portico, name: string): Promise<number> {
  return Number(
    new RegExp(`^oauth2_server_${name} (.*)`, 'm').exec((await portico.call('/metrics')).text)[1],
  );
}

test('past the limit, requests get 503 at once and spend no budget, while probes are answered', () =>
  withPortico(
    { MAX_CONCURRENT_REQUESTS: '3', RATE_LIMIT_ENABLED: 'true', RATE_LIMIT_TOKEN: '1' },
    async (portico) => {
      const client = await portico.createClient();
      const shedBefore = await metric(portico, 'http_requests_shed_total');
      let held;
      await whileLocked(portico, 'clients', async () => {
        held = [1, 2, 3].map(() => portico.call('/clients/register', { json }));
        await untilWaiting(portico, 'clients', 3);
        for (const shed of [await portico.token(client), await portico.token(client)]) {
          expect([...shed.outcome, shed.headers.get('retry-after')]).toEqual([
            503,
            'temporarily_unavailable',
            '1',
          ]);
          expect(portico.refusalOf(shed).cause).toContain('OAUTH2_MAX_CONCURRENT_REQUESTS');
        }
        expect((await portico.call('/live')).json).toEqual({ alive: true });
        expect((await portico.call('/ready')).status).toBe(200);
        expect(await metric(portico, 'http_requests_in_flight')).toBe(3);
        expect(await metric(portico, 'http_requests_shed_total')).toBe(shedBefore + 2);
      });
      expect((await Promise.all(held)).map(({ status }) => status)).toEqual([201, 201, 201]);
      expect((await portico.token(client)).status).toBe(200);
    },
  ));

test('a slow upload holds no place, and a caller who hangs up frees none before the work ends', () =>
  withPortico({ MAX_CONCURRENT_REQUESTS: '1' }, async (portico) => {
    const body = JSON.stringify(json);
    const caller = connect(portico.port, '127.0.0.1');
    const headers = `Host: localhost\r\nContent-Type: application/json\r\nContent-Length: ${body.length}`;
    caller.write(`POST /clients/register HTTP/1.1\r\n${headers}\r\nExpect: 100-continue\r\n\r\n`);
    await once(caller, 'data');
    const status = async () => (await portico.call('/.well-known/jwks.json')).status;
    expect(await status()).toBe(200);

    await whileLocked(portico, 'clients', async () => {
      caller.write(body);
      await untilWaiting(portico, 'clients', 1);
      await once(caller.destroy(), 'close');
      expect(await status()).toBe(503);
    });
    await eventually(async () => (await status()) === 200);
  }));

test('a flood of password checks is shed, and tokens are issued all the while', () =>
  withPortico({ MAX_CONCURRENT_REQUESTS: '400' }, async (portico) => {
    const client = await portico.createClient();
    const flood = [];
    const causes = [];
    // No wrong guess can be written down, so the flood stays for as long as the test needs it.
    await whileLocked(portico, 'guess_counters', async () => {
      for (let account = 0; account < 5; account++) {
        const guess = { email: `user${account}@example.com`, password: 'a wrong guess' };
        const attempt = async () =>
          causes.push(portico.refusalOf(await portico.passwordGrant(client, guess)).cause);
        flood.push(...Array.from({ length: 90 }, attempt));
        expect((await portico.token(client)).status).toBe(200);
      }
      await eventually(() => causes.length === 250);
      expect(causes).toContain('200 password attempts are in progress');
      expect((await portico.token(client)).status).toBe(200);
    });
    await Promise.all(flood);
  }));

test('a query that was answered while the process stood still is no hang', () =>
  withPortico({ DATABASE_TIMEOUT: '2' }, async (portico) => {
    const answer = portico.transaction(async ({ manager }) => {
      const waiting = manager.query('SELECT pg_sleep(0.1)');
      await new Promise(setImmediate);
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 3000);
      return waiting;
    });
    expect(await answer).toHaveLength(1);
  }));

test('one query that waits too long gets 503, and other requests go on', () =>
  withPortico({ DATABASE_TIMEOUT: '2' }, async (portico) => {
    const client = await portico.createClient();
    await whileLocked(portico, 'clients', async () => {
      let answer;
      void portico.call('/clients/register', { json }).then((slow) => (answer = slow));
      const others = new Set();
      await eventually(async () => others.add((await portico.token(client)).status) && answer);
      others.add((await portico.token(client)).status);
      expect([answer.outcome, others]).toEqual([[503, 'temporarily_unavailable'], new Set([200])]);
    });
  }));
