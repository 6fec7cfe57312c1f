// The same load with and without roles and claim rules.
import { decodeJwt } from 'jose';
import assert from 'node:assert';
import { compareOn } from './support/load.js';
import { porticoTarget, seed } from './support/portico-target.js';
import { query, startPostgres } from './support/servers.js';
import { clientCredentials, codeFlow, refresh } from './support/workloads.js';

const WORKLOADS = { 'Client credentials': clientCredentials, Refresh: refresh, 'Code flow': codeFlow };
const RULES = [
  { name: 'roles', from: 'roles' },
  { name: 'email', from: 'email' },
  { name: 'name', from: 'profile.name' },
  { name: 'department', from: 'attributes.department' },
  { name: 'tier', value: 'gold' },
];

/** Chains of five roles, and a group for each role. A user's ten groups give 50 roles, and the last guards `read`. */
async function addRoles(url) {
  await query(
    url,
    `INSERT INTO roles SELECT 'role-' || n, '', CASE WHEN n % 5 < 4 THEN ARRAY['role-' || n + 1] ELSE '{}' END, now()
     FROM generate_series(0, 999) n;
     INSERT INTO user_groups (name, description, require_second_factor, roles)
     SELECT 'group-' || n, '', false, ARRAY['role-' || n] FROM generate_series(0, 999) n;
     INSERT INTO scopes (name, description, roles, claims) VALUES ('read', '', '{role-904}', '${JSON.stringify(RULES)}');
     UPDATE clients SET settings = settings || '{"roles": ["role-900"], "allowed_roles": ["role-804"]}';
     UPDATE users SET groups = ARRAY(SELECT 'group-' || n FROM generate_series(0, 900, 100) n),
       profile = '{"name": "Ada Lovelace"}', attributes = '{"department": "Sales"}';
     ANALYZE`,
  );
}

/** Otherwise the load could be measuring tokens that lack the scope, and so the rules. */
async function assertRulesApply({ url, paths, clients }) {
  const response = await fetch(url + paths.token, {
    method: 'POST',
    headers: { authorization: clients[0].authorization },
    body: new URLSearchParams({ grant_type: 'client_credentials' }),
  });
  const { scope, roles, tier } = decodeJwt((await response.json()).access_token);
  assert.deepEqual([scope, roles.length, tier], ['read', 5, 'gold']);
}

export default async function roles(options) {
  const postgres = await startPostgres();
  const servers = [];
  try {
    for (const name of ['with', 'without']) {
      const url = await postgres.createDatabase(`${name}_roles`);
      const seeded = await seed(url);
      if (name === 'with') await addRoles(url);
      servers.push({ name: `${name} roles`, server: await porticoTarget(url, seeded) });
    }
    await assertRulesApply(servers[0].server);
    await compareOn(servers, WORKLOADS, options);
  } finally {
    await Promise.all(servers.map(({ server }) => server.stop()));
    await postgres.stop();
  }
}
