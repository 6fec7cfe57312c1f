import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import pg from 'pg';
import { DataFolder } from '../../dist/platform/database/embedded/data-folder.js';
import { EmbeddedDatabase } from '../../dist/platform/database/embedded/embedded-database.js';
import { findFreePort } from '../../dist/platform/http/ports.js';

export const MAIN = fileURLToPath(new URL('../../dist/main.js', import.meta.url));
/** As in the image and `npm start`, and for every side. It is Node 20's default. */
const YOUNG_HEAP = '--max-semi-space-size=16';
const UNREACHABLE_LIMIT = '1000000000';

export const SECRET_KEY = 'a secret key for benchmarks, long enough';
export const ADMIN = { email: 'admin@example.com', password: 'the first administrator' };

export async function query(url, sql, parameters) {
  const client = new pg.Client(url);
  await client.connect();
  try {
    return (await client.query(sql, parameters)).rows;
  } finally {
    await client.end();
  }
}

/** A PostgreSQL of its own, with the default durability. */
export async function startPostgres() {
  const folder = new DataFolder(mkdtempSync(join(tmpdir(), 'portico-bench-')));
  const server = await EmbeddedDatabase.start(folder, console.warn);
  let databases = 0;
  return {
    async createDatabase() {
      const name = `bench_${++databases}`;
      const url = new URL(EmbeddedDatabase.urlOf(folder));
      await query(url.href, `CREATE DATABASE ${name}`);
      url.pathname = name;
      return url.href;
    },
    async stop() {
      await server.stop();
      rmSync(folder.path, { recursive: true, force: true });
    },
  };
}

/** Waits until a program prints "is ready". */
export function untilReady(child) {
  let complaints = '';
  child.stderr.on('data', (chunk) => (complaints += chunk));
  return new Promise((resolve, reject) => {
    child.stdout.on('data', (chunk) => chunk.includes('is ready') && resolve());
    child.on('close', () => reject(new Error(`${child.spawnargs.join(' ')} ended early:\n${complaints}`)));
  });
}

export async function startProgram(args, env, port) {
  const startedAt = performance.now();
  const options = {
    cwd: tmpdir(),
    env: { PATH: process.env.PATH, ...env },
    stdio: 'pipe',
  };
  const child = spawn(process.execPath, [YOUNG_HEAP, ...args], options);
  const closed = once(child, 'close');
  const kill = () => child.kill();
  process.once('exit', kill);
  await untilReady(child);
  return {
    url: `http://127.0.0.1:${port}`,
    pid: child.pid,
    secondsToReady: (performance.now() - startedAt) / 1000,
    async stop() {
      process.off('exit', kill);
      kill();
      await closed;
    },
  };
}

/** Portico as it ships, with its limits raised but on. Settings go without their prefix. */
export async function startPortico(settings, main = MAIN) {
  const port = await findFreePort();
  const limits = ['AUTHORIZE', 'TOKEN', 'INTROSPECT', 'SCIM', 'OTHER'].map((name) => [
    `RATE_LIMIT_${name}`,
    UNREACHABLE_LIMIT,
  ]);
  const all = {
    ...Object.fromEntries(limits),
    SECRET_KEY,
    ADMIN_EMAIL: ADMIN.email,
    ADMIN_PASSWORD: ADMIN.password,
    SERVER_PORT: String(port),
    ISSUER: `http://127.0.0.1:${port}`,
    ...settings,
  };
  return startProgram(
    [main],
    Object.fromEntries(Object.entries(all).map(([name, value]) => [`OAUTH2_${name}`, value])),
    port,
  );
}

export function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}
