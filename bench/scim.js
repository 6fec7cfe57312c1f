// What a provider's commonest requests cost with a group of 50,000 members, against one of 5,000.
import assert from 'node:assert';
import { porticoTarget } from './support/portico-target.js';
import { seed } from './support/seed.js';
import { median, query, startPostgres } from './support/servers.js';

const SIZES = [5000, 50_000];
const WARM_UP = 50;
const ROUNDS = 300;
const BATCH = 5000;
const TARGET = 2;

const members = (op, ids) => ({
  Operations: [{ op, path: 'members', value: ids.map((value) => ({ value })) }],
});
const find =
  (filter) =>
  ({ scim }, user) =>
    scim('GET', `Users?${new URLSearchParams({ filter: filter(user) })}`);

/** Each round takes a user who is not in the group through all of them. */
const STEPS = {
  'Add one member': ({ scim, group }, { id }) => scim('PATCH', group, members('Add', [id])),
  'Find their groups': ({ scim }, { id }) =>
    scim('GET', `Groups?excludedAttributes=members&filter=members eq "${id}"`),
  'Remove one member': ({ scim, group }, { id }) => scim('PATCH', group, members('Remove', [id])),
  'Find by userName': find(({ email }) => `userName eq "${email}"`),
  'Find by externalId': find(({ id }) => `externalId eq "${id}"`),
  'Find by work address': find(({ email }) => `emails[type eq "work"].value eq "${email}"`),
};

function caller(base, authorization) {
  return async (method, path, body) => {
    const headers = { authorization, 'content-type': 'application/json' };
    const response = await fetch(`${base}/${path}`, { method, headers, body: body && JSON.stringify(body) });
    const text = await response.text();
    if (!response.ok) throw new Error(`${method} ${path} answered ${response.status}: ${text}`);
    return text && JSON.parse(text);
  };
}

async function adminOf({ url, clients }) {
  const response = await fetch(`${url}/oauth/token`, {
    method: 'POST',
    headers: { authorization: clients[0].authorization },
    body: new URLSearchParams({ grant_type: 'client_credentials' }),
  });
  return caller(`${url}/admin/api`, `Bearer ${(await response.json()).access_token}`);
}

/** Gives a token all users, and fills its group through SCIM. */
async function prepare(url, server, size) {
  const admin = await adminOf(server);
  const { id, token } = await admin('POST', 'scim-tokens', { description: 'Benchmark' });
  await admin('POST', `scim-tokens/${id}/give`, { domains: ['example.com'] });
  await query(url, `UPDATE scim_users SET resource = resource || jsonb_build_object('externalId', id)`);
  const scim = caller(`${server.url}/scim/v2`, `Bearer ${token}`);
  const group = `Groups/${(await scim('POST', 'Groups', { displayName: 'All staff' })).id}`;
  const users = await query(url, 'SELECT id, email FROM users WHERE NOT admin ORDER BY email');
  const ids = users.slice(0, size).map((user) => user.id);
  const startedAt = performance.now();
  for (let start = 0; start < size; start += BATCH)
    await scim('PATCH', group, members('add', ids.slice(start, start + BATCH)));
  console.log(`${size} members were added in ${((performance.now() - startedAt) / 1000).toFixed(1)} s`);
  await query(url, 'VACUUM ANALYZE');
  await query(url, 'CHECKPOINT');
  return { scim, group, size, outsiders: users.slice(size), times: Object.keys(STEPS).map(() => []) };
}

async function measure(sides) {
  // The sizes take turns, so that whatever else the machine does falls on both.
  for (let round = 0; round < WARM_UP + ROUNDS; round++)
    for (const [index, step] of Object.values(STEPS).entries())
      for (const side of round % 2 ? sides : sides.toReversed()) {
        const startedAt = performance.now();
        const reply = await step(side, side.outsiders[round]);
        if (round >= WARM_UP) side.times[index].push(performance.now() - startedAt);
        if (reply) assert.equal(reply.totalResults, 1);
      }
  for (const { scim, group, size } of sides) assert.equal((await scim('GET', group)).members.length, size);
}

export default async function () {
  const postgres = await startPostgres();
  const servers = [];
  try {
    const sides = [];
    for (const size of SIZES) {
      const url = await postgres.createDatabase();
      const clients = await seed(url, { users: size + WARM_UP + ROUNDS, scope: 'admin' });
      servers.push(await porticoTarget(url, clients));
      sides.push(await prepare(url, servers.at(-1), size));
    }
    await measure(sides);
    console.log(
      `\n${'median ms'.padEnd(24)}${SIZES.map((size) => String(size).padStart(8)).join('')}   ratio`,
    );
    for (const [index, name] of Object.keys(STEPS).entries()) {
      const [small, large] = sides.map(({ times }) => median(times[index]));
      const cells = [small, large].map((ms) => ms.toFixed(1).padStart(8)).join('');
      console.log(`${name.padEnd(24)}${cells}   ${(large / small).toFixed(2)}`);
    }
    console.log(`Target for adding one member: at most ${TARGET}`);
  } finally {
    await Promise.all(servers.map((server) => server.stop()));
    await postgres.stop();
  }
}
