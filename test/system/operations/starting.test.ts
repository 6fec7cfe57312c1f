import { once } from 'node:events';
import { existsSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { createServer, type AddressInfo } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';
import { FileLock } from '../../../src/platform/database/embedded/file-lock.js';
import { SECRET_KEY } from '../../support/api.js';
import { createDatabase } from '../../support/database.js';
import { Portico } from '../../support/portico.js';
import { findFreePort } from '../../support/ports.js';
import { processTree, signalAll, stillRunning } from '../../support/process-tree.js';
import { failureOf, runPortico, scratchFolder, spawnServer } from '../../support/process.js';
import { eventually } from '../../support/wait.js';

describe('the embedded database', () => {
  const DATA_DIR = join(scratchFolder(), 'data földer');
  const postmaster = () => parseInt(readFileSync(join(DATA_DIR, 'postgres/postmaster.pid'), 'utf8'));
  let server;
  let client;

  beforeAll(async () => {
    server = await spawnServer({ DATA_DIR, SERVER_PROT: '1' });
    client = await server.api.register();
  });

  test('an unknown variable gets a warning with the nearest name', () => {
    expect(server.program.output).toContain(
      'OAUTH2_SERVER_PROT is not a setting and is ignored. Did you mean OAUTH2_SERVER_PORT?',
    );
  });

  test('only the owner can read the generated key', () => {
    expect(statSync(join(DATA_DIR, 'secret.key')).mode & 0o777).toBe(0o600);
    expect(statSync(DATA_DIR).mode & 0o777).toBe(0o700);
  });

  test('a port or a data folder in use gets one sentence, and the running server is unharmed', async () => {
    expect(await Promise.all([failureOf({ SERVER_PORT: server.port }), failureOf({ DATA_DIR })])).toEqual([
      `Port ${server.port} is already in use; stop what is using it or set OAUTH2_SERVER_PORT.`,
      `The data folder ${DATA_DIR} is in use by another Portico (process ${server.program.child.pid}); stop it or set OAUTH2_DATA_DIR.`,
    ]);
    expect((await server.api.call('/health')).status).toBe(200);
  });

  test('the folder stays in use when its process ids mean nothing, as in another container', async () => {
    const pidFile = join(DATA_DIR, 'portico.pid');
    writeFileSync(pidFile, readFileSync(pidFile, 'utf8').replace(/^\d+/, '1'));
    expect(await failureOf({ DATA_DIR })).toMatch(
      /is in use by another Portico \(perhaps in another container\)/,
    );
    expect(FileLock.tryToTake(join(DATA_DIR, 'postgres.lock'))).toBeUndefined();
  });

  test('a PostgreSQL that crashes is started again', async () => {
    const crashed = postmaster();
    process.kill(crashed, 'SIGKILL');
    await eventually(
      async () => postmaster() !== crashed && (await server.api.call('/health')).status === 200,
    );
    expect((await server.api.token(client)).status).toBe(200);
  });

  test('kill -9 leaves no process, and the next start has the data', async () => {
    const processes = processTree(server.program.child.pid);
    expect(stillRunning(processes)).toContain('postgres');
    await server.program.stop('SIGKILL');
    server = await spawnServer({ DATA_DIR });
    expect((await server.api.token(client)).status).toBe(200);
    await eventually(() => expect(stillRunning(processes)).toEqual([]) ?? true);
  });

  test('so does a start after every process was killed at once, as by a power cut', async () => {
    const latest = await server.api.register();
    signalAll(processTree(server.program.child.pid).reverse(), 'SIGKILL');
    await server.program.ended;
    server = await spawnServer({ DATA_DIR });
    expect((await server.api.token(latest)).status).toBe(200);
  });

  test('Ctrl-C, even twice, stops cleanly and leaves no process', async () => {
    const processes = processTree(server.program.child.pid);
    server.program.child.kill('SIGINT');
    expect(await server.program.stop('SIGINT')).toBe(0);
    await eventually(() => expect(stillRunning(processes)).toEqual([]) ?? true);
    expect(existsSync(join(DATA_DIR, 'portico.pid'))).toBe(false);
  });
});

test('a bad setting, an unusable folder and an absent database each get one sentence', async () => {
  const file = join(scratchFolder(), 'file');
  writeFileSync(file, '');
  const host = `127.0.0.1:${await findFreePort()}`;
  expect(
    await Promise.all([
      failureOf({ SERVER_PORT: 'eighty' }),
      failureOf({ DATA_DIR: file }),
      failureOf({ DATABASE_URL: `postgres://ada:hunter2@${host}/portico`, SECRET_KEY }),
    ]),
  ).toEqual([
    'OAUTH2_SERVER_PORT must be a port number from 1 to 65535, not "eighty".',
    `The data folder ${file} cannot be written (EEXIST); set OAUTH2_DATA_DIR to one that can.`,
    `Cannot connect to the database at ${host}: connect ECONNREFUSED ${host}.`,
  ]);
});

test("a start waits for another replica's locks for longer than a query may take", async () => {
  const settings = {
    DATABASE_URL: await createDatabase(),
    DATABASE_TIMEOUT: '2',
    CONFIG_FILE: join(scratchFolder(), 'portico.yaml'),
  };
  writeFileSync(settings.CONFIG_FILE, '{}');
  const locks = ['root key', 'signing keys', 'administrators'];
  const other = new pg.Client(settings.DATABASE_URL);
  await other.connect();
  const call = (name, lock) => other.query(`SELECT ${name}(hashtextextended($1, 0))`, [`portico:${lock}`]);
  for (const lock of locks) await call('pg_advisory_lock', lock);

  const starting = Portico.start(settings);
  const asking = `SELECT FROM pg_stat_activity WHERE datname = current_database() AND application_name = 'portico'`;
  await eventually(async () => (await other.query(asking)).rowCount > 0);
  for (const lock of locks) {
    await Promise.race([starting, sleep(3000)]);
    await call('pg_advisory_unlock', lock);
  }
  const portico = await starting;
  expect((await portico.call('/ready')).status).toBe(200);
  await Promise.all([portico.stop(), other.end()]);
});

test('Ctrl-C ends a start that is waiting for its database', async () => {
  const silent = createServer((socket) => socket.resume()).listen(0, '127.0.0.1');
  await once(silent, 'listening');
  const DATABASE_URL = `postgres://ada@127.0.0.1:${(silent.address() as AddressInfo).port}/portico`;
  const program = runPortico({ DATABASE_URL, SECRET_KEY, SERVER_PORT: String(await findFreePort()) });
  await once(silent, 'connection');
  expect(await program.stop('SIGINT')).toBe(1);
  expect(program.output).toContain('stopping took too long');
  silent.close();
});

describe('the bundle', () => {
  let server;

  beforeAll(async () => {
    server = await spawnServer({ DATABASE_URL: await createDatabase(), SECRET_KEY, LOG_LEVEL: 'debug' });
  });

  test('has the same OpenAPI as the modules that the other tests run', async () => {
    const unbundled = await Portico.start({ ISSUER: server.api.url });
    const { json } = await unbundled.call('/openapi.json').finally(() => unbundled.stop());
    expect(json.paths).toHaveProperty(['/oauth/token']);
    expect((await server.api.call('/openapi.json')).json).toEqual(json);
  });

  test('gives the memory of its start back, and still stops cleanly', async () => {
    const [line] = await server.program.printed(/the memory of the start was .*/);
    expect(line).toContain('given back');
    expect(await server.program.stop()).toBe(0);
  });
});
