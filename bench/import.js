// `portico import` of two Keycloak exports, one ten times the other, each beside a server that is answering.
import { spawn } from 'node:child_process';
import { pbkdf2Sync, randomBytes, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createWriteStream, mkdtempSync, readFileSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { MAIN, query, SECRET_KEY, startPortico, startPostgres } from './support/servers.js';

const SIZES = [100_000, 1_000_000];
const PASSWORD = 'the password of the first user';
const GIVEN_NAMES = [
  'Ada',
  'Alan',
  'Barbara',
  'Edsger',
  'Frances',
  'Grace',
  'John',
  'Ken',
  'Leslie',
  'Niklaus',
];

const REALM = {
  realm: 'bench',
  roles: { realm: [{ name: 'customer' }] },
  groups: Array.from({ length: 20 }, (_, index) => ({ name: `region-${index}` })),
  clients: [
    {
      clientId: 'app',
      secret: SECRET_KEY,
      standardFlowEnabled: false,
      directAccessGrantsEnabled: true,
      serviceAccountsEnabled: true,
    },
  ],
};

/** Random ids and family names, as in a real export. Keycloak writes its users in the order of their names. */
function* usersOf(count) {
  const names = Array.from(
    { length: count },
    (_, index) => `${GIVEN_NAMES[index % GIVEN_NAMES.length]}.${randomBytes(6).toString('hex')}`,
  ).sort();
  for (const [index, name] of names.entries()) {
    const [firstName, lastName] = name.split('.');
    const username = index === 0 ? 'first' : name.toLowerCase();
    const salt = randomBytes(16);
    const hash = index === 0 ? pbkdf2Sync(PASSWORD, salt, 27_500, 32, 'sha256') : randomBytes(32);
    const credential = {
      type: 'password',
      secretData: JSON.stringify({ value: hash.toString('base64'), salt: salt.toString('base64') }),
      credentialData: JSON.stringify({ hashIterations: 27_500, algorithm: 'pbkdf2-sha256' }),
    };
    const user = {
      id: randomUUID(),
      createdTimestamp: Date.now() - 1000,
      username,
      email: `${username}@example.com`,
      emailVerified: true,
      enabled: true,
      firstName,
      lastName,
      attributes: { customer_number: [String(index)] },
      credentials: [credential],
      realmRoles: ['customer'],
      groups: [`/region-${index % 20}`],
    };
    yield (index > 0 ? ',\n' : '') + JSON.stringify(user);
  }
}

function* exportOf(count) {
  yield `${JSON.stringify(REALM).slice(0, -1)},"users":[`;
  yield* usersOf(count);
  yield ']}';
}

function token(server, form) {
  return fetch(`${server.url}/oauth/token`, {
    method: 'POST',
    body: new URLSearchParams({ client_id: 'app', client_secret: SECRET_KEY, ...form }),
  });
}

/** Twenty times a second, a client-credentials token and its introspection, which reads the database. */
async function probe(server, isOver) {
  const times = [];
  let failures = 0;
  while (!isOver()) {
    const startedAt = performance.now();
    const reply = await token(server, { grant_type: 'client_credentials' });
    const { access_token: issued } = await reply.json();
    const checked =
      issued &&
      (await (
        await fetch(`${server.url}/oauth/introspect`, {
          method: 'POST',
          body: new URLSearchParams({ token: issued }),
        })
      ).json());
    // The client comes with the import.
    if (checked?.active) times.push(performance.now() - startedAt);
    else if (times.length > 0) failures++;
    await sleep(times.length > 0 ? 50 : 1000);
  }
  times.sort((a, b) => a - b);
  return { failures, calls: times.length, p99: times[Math.floor(times.length * 0.99)] };
}

async function importOf(count, folder) {
  const file = join(folder, `${count}.json`);
  await pipeline(Readable.from(exportOf(count)), createWriteStream(file));
  const postgres = await startPostgres();
  const url = await postgres.createDatabase();
  const server = await startPortico({ DATABASE_URL: url });
  try {
    const startedAt = performance.now();
    const env = { PATH: process.env.PATH, OAUTH2_DATABASE_URL: url, OAUTH2_SECRET_KEY: SECRET_KEY };
    const command = spawn(process.execPath, [MAIN, 'import', 'keycloak', file], {
      cwd: folder,
      env,
      stdio: 'ignore',
    });
    let peakKiB = 0;
    const watch = setInterval(
      () =>
        (peakKiB = Number(
          /VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${command.pid}/status`, 'utf8'))?.[1] ?? peakKiB,
        )),
      200,
    );
    const served = probe(server, () => command.exitCode !== null);
    const [status] = await once(command, 'exit');
    clearInterval(watch);
    const seconds = (performance.now() - startedAt) / 1000;

    const { calls, failures, p99 } = await served;
    const [{ stored }] = await query(url, 'SELECT count(*)::int AS stored FROM users WHERE NOT admin');
    const signIn = await token(server, { grant_type: 'password', username: 'first', password: PASSWORD });
    if (status !== 0 || stored !== count || !signIn.ok)
      throw new Error(
        `The import ended with ${status} and ${stored} users, and a sign-in with ${signIn.status}`,
      );
    console.log(
      `${count.toLocaleString('en')} users, ${(statSync(file).size / 1e6).toFixed(0)} MB of JSON: ${seconds.toFixed(0)} s, ` +
        `${(count / seconds).toFixed(0)} a second, in at most ${((peakKiB * 1024) / 1e6).toFixed(0)} MB. ` +
        `The server answered ${calls} probes with a p99 of ${p99.toFixed(0)} ms, and failed ${failures}.`,
    );
    return count / seconds;
  } finally {
    await server.stop();
    await postgres.stop();
  }
}

/** @param only a number of users to import alone */
export default async function importing({ only }) {
  const folder = mkdtempSync(join(tmpdir(), 'portico-bench-'));
  try {
    const rates = [];
    for (const count of only ? [Number(only)] : SIZES) rates.push(await importOf(count, folder));
    if (!only) console.log(`The rate for ten times the users: ${(rates[1] / rates[0]).toFixed(2)}`);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
