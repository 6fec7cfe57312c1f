import { once } from 'node:events';
import { connect } from 'node:net';
import { createServer } from 'node:tls';
import { AdminApi } from '../../support/administration.js';
import { certificateFiles } from '../../support/certificates.js';
import { ingestMany, metric, sinkHealth, soon } from '../../support/events.js';
import { withPortico, type Portico } from '../../support/portico.js';
import { listen } from '../../support/proxies.js';
import { RedisServer, startCluster, startSentinel } from '../../support/redis.js';
import { eventually } from '../../support/wait.js';

const PASSWORD = 'password-of-redis';
/** Its slot, 1,649, is the first master's. */
const STREAM = '{user:1000}events';

let tls: Awaited<ReturnType<typeof certificateFiles>>;
let tlsQuery: string;

beforeAll(async () => {
  // Not for 127.0.0.1, which is how Sentinel and Cluster name their nodes.
  tls = await certificateFiles(['localhost']);
  tlsQuery = `ssl_ca_certs=${tls.certFile}&ssl_certfile=${tls.certFile}&ssl_keyfile=${tls.keyFile}`;
});

const using = (url: string) => ({
  REDIS_URL: url,
  RATE_LIMIT_ENABLED: 'true',
  RATE_LIMIT_OTHER: '100000',
  RATE_LIMIT_TOKEN: '2',
  EVENTS_BACKEND: 'redis',
  EVENTS_REDIS_URL: url,
  EVENTS_REDIS_STREAM: STREAM,
  EVENTS_FILTER_MODE: 'include',
  EVENTS_TYPES: 'order_*',
  EVENTS_PUBLIC_INGEST: 'true',
});

const gaugesRead = (portico: Portico, up: boolean) =>
  soon(async () =>
    expect([await metric(portico, 'rate_limit_redis_up'), await sinkHealth(portico)]).toEqual([
      Number(up),
      { redis: up },
    ]),
  );

async function expectDelivery(portico: Portico, to: RedisServer): Promise<void> {
  const [id] = await ingestMany(portico, 1);
  await to.says(new RegExp(id), 'XRANGE', STREAM, '-', '+');
}

/** A second server finds the budget that the first has spent. */
async function expectSharedLimit(portico: Portico): Promise<void> {
  await gaugesRead(portico, true);
  const client = await portico.createClient();
  const replica = await portico.replica({ EVENTS_ENABLED: 'false' });
  try {
    await eventually(async () => (await replica.token(await portico.createClient())).status === 200);
    const statuses = [];
    for (const server of [portico, replica, portico, replica])
      statuses.push((await server.token(client)).status);
    expect(statuses).toEqual([200, 200, 429, 429]);
  } finally {
    await replica.stop();
  }
}

/** What the log and the doctor say of a URL with which nothing works. */
async function expectFailure(url: string, words: RegExp, fix: RegExp): Promise<void> {
  await withPortico(using(url), async (portico) => {
    await gaugesRead(portico, false);
    const { findings } = await (await AdminApi.of(portico)).get('doctor');
    const failure = { finding: expect.stringMatching(words), fix: expect.stringMatching(fix) };
    expect(findings.filter(({ status }) => status === 'failure')).toMatchObject([
      { id: 'redis', ...failure },
      { id: 'sink_redis', ...failure },
    ]);
    for (const msg of [/counts rate limits alone/, /sink failed its probe/])
      await soon(() =>
        expect(portico.logs).toContainEqual(
          expect.objectContaining({ msg: expect.stringMatching(msg), cause: expect.stringMatching(words) }),
        ),
      );
    expect(JSON.stringify([findings, portico.logs])).not.toContain(PASSWORD);
  });
}

test('rediss:// names its host in the handshake, and takes OAUTH2_OUTBOUND_CA_FILE', async () => {
  const names = [];
  const port = await listen(createServer(tls, (socket) => names.push(socket.destroy().servername)));
  await withPortico({ REDIS_URL: `rediss://localhost:${port}`, OUTBOUND_CA_FILE: tls.certFile }, async () => {
    expect(await eventually(() => names[0])).toBe('localhost');
  });
});

test('one server: the parameters are used, and the gauges follow whether it takes writes', async () => {
  const redis = await RedisServer.start({ tls, password: PASSWORD });
  const url = `rediss://localhost:${redis.port}?${tlsQuery}&password=${PASSWORD}&client_name=id&protocol=2`;
  await withPortico(using(url), async (portico) => {
    await expectDelivery(portico, redis);
    expect(await redis.command('CLIENT', 'LIST')).toMatch(/name=id /);
    await redis.command('CONFIG', 'SET', 'maxmemory', '1');
    await gaugesRead(portico, false);
    await redis.command('CONFIG', 'SET', 'maxmemory', '0');
    await gaugesRead(portico, true);
    expect(await redis.command('XLEN', STREAM)).toBe(1);
  });
  await expectFailure(`rediss://localhost:${redis.port}`, /self.signed/, /OAUTH2_OUTBOUND_CA_FILE/);
  await expectFailure(url.replace('localhost', '127.0.0.1'), /altnames/, /host name/);
});

test('a server that turns connections away is quoted', async () => {
  const redis = await RedisServer.start({ config: ['maxclients 1'] });
  const holder = connect(redis.port, '127.0.0.1');
  await once(holder, 'connect');
  await expectFailure(redis.url, /max number of clients/, /maxclients/).finally(() => holder.destroy());
});

test('Sentinel: a planned fail-over is followed at once, and so is the death of a master', async () => {
  const { master, replica, sentinel } = await startSentinel(
    { tls, password: PASSWORD },
    'password-of-sentinel',
  );
  // The first host is no Sentinel that answers.
  const dead = await listen(createServer(tls, (socket) => socket.destroy()));
  const query = `${tlsQuery}&sentinel_password=password-of-sentinel`;
  const url = `rediss+sentinel://:${PASSWORD}@localhost:${dead},localhost:${sentinel.port}/main?${query}`;

  await expectFailure(url.replace('/main', '/other'), /knows no master called other/, /OAUTH2_/);
  await expectFailure(`rediss://:${PASSWORD}@localhost:${replica.port}?${tlsQuery}`, /READONLY/, /replica/);
  await expectFailure(
    `rediss://:password-of-sentinel@localhost:${sentinel.port}?${tlsQuery}`,
    /redis\+sentinel:/,
    /OAUTH2_/,
  );

  await withPortico(using(url), async (portico) => {
    await expectDelivery(portico, master);
    await eventually(() => sentinel.command('SENTINEL', 'failover', 'main'));
    await eventually(() => portico.logs.some(({ cause }) => cause?.includes('+switch-master')));
    await expectDelivery(portico, replica);

    await master.command('REPLICAOF', '127.0.0.1', replica.port);
    await sentinel.says(/master-link-status,ok/, 'SENTINEL', 'replicas', 'main');
    await replica.stop('SIGKILL');
    await expectDelivery(portico, master);
    await expectSharedLimit(portico);
  });
});

test('Sentinel: what the old master took alone is sent again, and a Sentinel that hangs is noticed', async () => {
  const { master, replica, sentinel } = await startSentinel({ password: PASSWORD }, 'password-of-sentinel');
  const url = `redis+sentinel://:${PASSWORD}@127.0.0.1:${sentinel.port}/main?sentinel_password=password-of-sentinel`;
  await withPortico(using(url), async (portico) => {
    const [id] = await ingestMany(portico, 1);
    await replica.says(new RegExp(id), 'XRANGE', STREAM, '-', '+');
    // As if it had never got there.
    await replica.command('CONFIG', 'SET', 'replica-read-only', 'no');
    await replica.command('DEL', STREAM);
    await eventually(() => sentinel.command('SENTINEL', 'failover', 'main'));
    await replica.says(new RegExp(id), 'XRANGE', STREAM, '-', '+');

    await master.stop();
    await gaugesRead(portico, true);
    sentinel.signal('SIGSTOP');
    await gaugesRead(portico, false).finally(() => sentinel.signal('SIGCONT'));
    await gaugesRead(portico, true);
  });
});

test('Cluster: the URL of one node is enough, also after that node has died', async () => {
  const { masters, replica } = await startCluster({ tls, password: PASSWORD });
  // Just what the manual lists.
  const rights = `~portico:limits:* +eval +evalsha +hlen +hexists +hincrby +pttl +pexpire ~${STREAM} +xadd +cluster|slots`;
  for (const node of [...masters, replica])
    await node.command('ACL', 'SETUSER', 'narrow', 'on', '>its-password', ...rights.split(' '));
  await withPortico(
    using(`rediss://narrow:its-password@localhost:${masters[0].port}?${tlsQuery}`),
    async (portico) => {
      await expectDelivery(portico, masters[0]);
      await expectSharedLimit(portico);

      await masters[0].stop('SIGKILL');
      await expectDelivery(portico, replica);
      await gaugesRead(portico, true);

      // This one has no replica.
      await masters[1].stop('SIGKILL');
      await gaugesRead(portico, false);
      await eventually(() => portico.logs.some(({ cause }) => cause?.includes('CLUSTERDOWN')));
    },
  );
});
