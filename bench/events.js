import { Redis } from 'ioredis';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { findFreePort } from '../dist/platform/http/ports.js';
import { query, startPortico, startPostgres } from './support/servers.js';

const STREAM = 'portico.events';
const BACKLOG = 100_000;
const LARGER_BACKLOG = 400_000;
const BATCH_SIZE = 500;
const GIVE_UP_MS = 300_000;

async function startRedis() {
  const port = await findFreePort();
  const args = ['--bind', '127.0.0.1', '--port', String(port), '--save', ''];
  const child = spawn('redis-server', args, { stdio: ['ignore', 'pipe', 'inherit'] });
  const closed = once(child, 'close');
  await new Promise((resolve, reject) => {
    child.stdout.on('data', (chunk) => chunk.includes('Ready to accept') && resolve());
    closed.then(() => reject(new Error('redis-server ended before it was ready')), reject);
  });
  const url = `redis://127.0.0.1:${port}`;
  const client = new Redis(url);
  const stop = async () => {
    client.disconnect();
    child.kill();
    await closed;
  };
  return { url, client, stop };
}

/** Lets a server create its tables, then queues copies of one of its own events. */
async function queueBacklog(databaseUrl, size) {
  await (await startPortico({ DATABASE_URL: databaseUrl })).stop();
  const [event] = await query(databaseUrl, "SELECT * FROM audit_log WHERE type = 'user_created'");
  await query(
    databaseUrl,
    `INSERT INTO event_outbox (sink, id, type, envelope, attempts, due_at)
     SELECT 'redis', id::uuid, $2, replace($3, $1, id), 0, now()
     FROM generate_series(1, $4) AS n, concat(left($1, 24), lpad(to_hex(n), 12, '0')) AS id`,
    [event.id, event.type, event.envelope, size],
  );
  return event;
}

/** By Redis's own clock, from the first entry to the last. */
async function entriesPerSecond(client) {
  const [[first]] = await client.xrange(STREAM, '-', '+', 'COUNT', 1);
  const [[last]] = await client.xrevrange(STREAM, '+', '-', 'COUNT', 1);
  return ((await client.xlen(STREAM)) * 1000) / (parseInt(last) - parseInt(first));
}

async function residentMegabytes(server) {
  const metrics = await (await fetch(`${server.url}/metrics`)).text();
  return Number(/^oauth2_server_process_resident_memory_bytes (\d+)/m.exec(metrics)[1]) / 2 ** 20;
}

async function drain(postgres, redis, size) {
  const databaseUrl = await postgres.createDatabase();
  const event = await queueBacklog(databaseUrl, size);
  await redis.client.del(STREAM);
  const settings = { DATABASE_URL: databaseUrl, EVENTS_BACKEND: 'redis', EVENTS_REDIS_URL: redis.url };
  const server = await startPortico(settings);
  const deadline = Date.now() + GIVE_UP_MS;
  const peaks = [0, 0];
  let appended = 0;
  try {
    do {
      if (Date.now() > deadline) throw new Error('The backlog did not drain.');
      await sleep(100);
      const half = appended < size / 2 ? 0 : 1;
      peaks[half] = Math.max(peaks[half], await residentMegabytes(server));
      appended = await redis.client.xlen(STREAM);
    } while (appended < size);
  } finally {
    await server.stop();
  }
  const [{ left }] = await query(databaseUrl, 'SELECT count(*)::integer AS left FROM event_outbox');
  const arrived = await redis.client.xlen(STREAM);
  if (left > 0 || arrived !== size)
    throw new Error(`Of ${size} events, ${arrived} arrived and ${left} are left.`);
  return { event, peaks, rate: await entriesPerSecond(redis.client) };
}

/** The ceiling: the same entries in the same batches, straight from memory. */
async function appendDirectly(client, { id, type, envelope }) {
  await client.del(STREAM);
  const command = ['xadd', STREAM, '*', 'id', id, 'type', type, 'envelope', envelope];
  for (let sent = 0; sent < BACKLOG; sent += BATCH_SIZE)
    await client.pipeline(Array(BATCH_SIZE).fill(command)).exec();
  return entriesPerSecond(client);
}

/** Drains a backlog from the outbox to Redis. */
export default async function () {
  const postgres = await startPostgres();
  let redis;
  try {
    redis = await startRedis();
    const usual = await drain(postgres, redis, BACKLOG);
    const larger = await drain(postgres, redis, LARGER_BACKLOG);
    const direct = await appendDirectly(redis.client, usual.event);

    const number = (value) => Math.round(value).toLocaleString('en');
    console.log(`Outbox to Redis, envelopes of ${usual.event.envelope.length} bytes`);
    for (const [size, { rate, peaks }] of [
      [BACKLOG, usual],
      [LARGER_BACKLOG, larger],
    ])
      console.log(
        `  backlog of ${number(size)}: ${number(rate)} events/s, peak memory ${number(Math.max(...peaks))} MB`,
      );
    console.log(`  XADD alone, without a database: ${number(direct)} events/s`);
    console.log(`  speed against XADD alone: ${(usual.rate / direct).toFixed(2)}`);
    // V8 lets garbage gather for the first seconds, so growth is judged on the longer run.
    const growth = (larger.peaks[1] / larger.peaks[0]).toFixed(2);
    console.log(`  peak memory, second half of the larger backlog against its first: ${growth}`);
  } finally {
    await redis?.stop();
    await postgres.stop();
  }
}
