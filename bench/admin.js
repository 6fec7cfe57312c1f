// Do the dashboard's lists and searches slow down as the data grows tenfold?
import { ADMIN, median, query, startPortico, startPostgres } from './support/servers.js';

const FULL = { users: 100_000, clients: 10_000, events: 1_000_000 };
const WARM_UP = 10;
const ROUNDS = 40;
const TARGET = 2;
const DAY_MS = 86_400_000;
const PAST_DAY = new Date(Date.now() - 20 * DAY_MS).toISOString().slice(0, 10);

/** Searches for what nearly all, some, one and none of the records match. `deep` starts 20 pages in. */
const PAGES = [
  ['Users', 'users'],
  ['Users, deep in the list', 'users', { deep: true }],
  ['Users: a word that all have', 'users?search=example'],
  ['Users: one letter', 'users?search=a'],
  ['Users: a surname', 'users?search=hopper'],
  ['Users: one address', 'users?search=4242@'],
  ['Users: no match', 'users?search=zzz'],
  ['Users of a group', 'users?group=team-7'],
  ['Administrators', 'users?admin=true'],
  ['Clients', 'clients'],
  ['Clients: a word that all have', 'clients?search=service'],
  ['Clients: one name', 'clients?search=service+424+api'],
  ['Clients: no match', 'clients?search=zzz'],
  ['Disabled clients', 'clients?disabled=true'],
  ['Audit log', 'audit'],
  ['Audit log, deep in the list', 'audit', { deep: true }],
  ['Audit log of a type', 'audit?type=user_logout'],
  ['Audit log of a user', 'audit?user=00000000-0000-4000-8000-000000004242'],
  ['Audit log of a client', 'audit?client_id=client-424'],
  ['Audit log of a past day', `audit?from=${PAST_DAY}&to=${PAST_DAY}`],
];

/** SQL for the id of the user with that number. */
const userId = (number) => `'00000000-0000-4000-8000-' || lpad((${number})::text, 12, '0')`;

/** Each user and each client has as many events at either size, so that both fill the same pages. */
async function fill(url, { users, clients, events }) {
  const given = "(ARRAY['Ada', 'Alan', 'Grace', 'Edsger', 'Barbara', 'Donald', 'Radia'])[1 + n % 7]";
  const family = "(ARRAY['Lovelace', 'Turing', 'Hopper', 'Dijkstra', 'Liskov', 'Knuth'])[1 + n % 6]";
  const type = "(ARRAY['token_created', 'user_authenticated', 'user_logout'])[1 + n % 3]";
  const people = `
    INSERT INTO users SELECT made.* FROM users AS model, generate_series(1, ${users}) AS n,
      jsonb_populate_record(model, jsonb_build_object(
        'id', ${userId('n')}, 'admin', false, 'groups', ARRAY['team-' || n % 50],
        'email', lower(${given} || '.' || ${family}) || '.' || n || '@example.com',
        'profile', jsonb_build_object('name', ${given} || ' ' || ${family}))) AS made;
    INSERT INTO clients (id, source, disabled, settings, created_at, updated_at)
    SELECT 'client-' || n, 'admin', n BETWEEN 900 AND 959,
      jsonb_build_object('client_name', 'Service ' || n || ' API', 'grant_types', ARRAY['client_credentials']), now(), now()
    FROM generate_series(1, ${clients}) AS n`;
  // Ids are UUIDv7, spread over the last 30 days.
  const log = `
    INSERT INTO audit_log (id, type, user_id, client_id, ingested, envelope)
    SELECT (lpad(to_hex(${Date.now()} - (${events} - n)::bigint * ${(30 * DAY_MS) / events}), 12, '0') || '70008' || lpad(n::text, 15, '0'))::uuid,
      type, user_id, client_id, false,
      json_build_object('producer', 'portico', 'correlation_id', n::text, 'event', json_build_object(
        'event_type', type, 'severity', 'info', 'user_id', user_id, 'client_id', client_id, 'metadata', json_build_object('scope', 'read')))
    FROM generate_series(1, ${events}) AS n,
      LATERAL (SELECT ${type} AS type, ${userId(`1 + n % ${users}`)} AS user_id, 'client-' || 1 + n % ${clients} AS client_id) AS about`;
  await Promise.all([query(url, people), query(url, log)]);
  await query(url, 'VACUUM ANALYZE');
}

/** Signs in through the form, and answers with a function that fetches a page of the dashboard. */
async function signIn({ url }) {
  const cookiesOf = (response) => response.headers.getSetCookie().map((cookie) => cookie.split(';')[0]);
  const form = await fetch(`${url}/auth/login`);
  const [, csrf_token] = /name="csrf_token" value="([^"]+)"/.exec(await form.text());
  const signedIn = await fetch(`${url}/auth/login`, {
    method: 'POST',
    headers: { cookie: cookiesOf(form).join('; ') },
    body: new URLSearchParams({ csrf_token, username: ADMIN.email, password: ADMIN.password }),
    redirect: 'manual',
  });
  const cookie = [form, signedIn].flatMap(cookiesOf).join('; ');
  return async (path) => {
    const response = await fetch(url + path, { headers: { cookie }, redirect: 'manual' });
    if (response.status !== 200) throw new Error(`${path} answered ${response.status}`);
    return response.text();
  };
}

async function measure(readers, route, { deep } = {}) {
  const sides = readers.map((read) => ({ read, path: `/admin/${route}`, times: [] }));
  for (const side of deep ? sides : []) {
    for (let page = 0; page < 20; page++) {
      const [, next] = /rel="next" href="([^"]+)"/.exec(await side.read(side.path));
      side.path = next.replaceAll('&#x3D;', '=').replaceAll('&amp;', '&');
    }
  }
  // The sizes take turns, so that whatever else the machine does falls on both.
  for (let round = -WARM_UP; round < ROUNDS; round++) {
    for (const side of sides) {
      const startedAt = performance.now();
      const html = await side.read(side.path);
      if (round >= 0) side.times.push(performance.now() - startedAt);
      side.rows = html.split(/<tr>\s*<td/).length - 1;
    }
  }
  return sides.map(({ times, rows }) => ({ ms: median(times), rows }));
}

export default async function () {
  const tenth = Object.fromEntries(Object.entries(FULL).map(([name, count]) => [name, count / 10]));
  const postgres = await startPostgres();
  const servers = [];
  try {
    for (const size of [tenth, FULL]) {
      const url = await postgres.createDatabase();
      servers.push(await startPortico({ DATABASE_URL: url }));
      await fill(url, size);
    }
    const readers = await Promise.all(servers.map(signIn));
    console.log(
      '\nDashboard pages at 100,000 users, 10,000 clients and a million events, against a tenth of that',
    );
    console.log(`${'median ms (rows)'.padEnd(32)}${'a tenth'.padStart(12)}${'all'.padStart(12)}   ratio`);
    const ratios = [];
    for (const [label, route, options] of PAGES) {
      const [small, large] = await measure(readers, route, options);
      const cells = [small, large].map(({ ms, rows }) => `${ms.toFixed(1)} (${rows})`.padStart(12));
      ratios.push(large.ms / small.ms);
      console.log(`${label.padEnd(32)}${cells.join('')}   ${ratios.at(-1).toFixed(2)}`);
    }
    console.log(`Worst ratio: ${Math.max(...ratios).toFixed(2)} (target: at most ${TARGET})`);
  } finally {
    await Promise.all(servers.map((server) => server.stop()));
    await postgres.stop();
  }
}
