import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { query, startPortico } from './servers.js';
import { CLIENT_SECRET, clientNamed, CLIENTS, PASSWORD, REDIRECT_URI, SCOPE } from './workloads.js';

const RULES = [
  { name: 'roles', from: 'roles' },
  { name: 'email', from: 'email' },
  { name: 'name', from: 'profile.name' },
  { name: 'department', from: 'attributes.department' },
  { name: 'tier', value: 'gold' },
];

/** SQL for a version 4 UUID that follows from a number. */
export const uuidOf = (number) =>
  `overlay(overlay(md5((${number})::text) PLACING '4' FROM 13) PLACING '8' FROM 17)`;

/** Copies a row `count` times, with the columns that the SQL object `changes` sets for each `n`. */
export function copyRow(url, table, count, changes, where = 'true') {
  return query(
    url,
    `INSERT INTO ${table} SELECT copy.* FROM (SELECT * FROM ${table} WHERE ${where} LIMIT 1) original,
     generate_series(1, ${count}) n, jsonb_populate_record(original::${table}, jsonb_build_object(${changes})) copy`,
  );
}

/**
 * Fills a new database with copies of a client and a user from a configuration file, which every release reads.
 * The clients that the load uses are spread evenly over the rest.
 */
export async function seed(url, { main, users = CLIENTS, clients = CLIENTS, scope = SCOPE } = {}) {
  const client = {
    client_id: 'client-0',
    client_secret: CLIENT_SECRET,
    grant_types: ['authorization_code', 'refresh_token', 'client_credentials'],
    scope,
    redirect_uris: [REDIRECT_URI],
  };
  const user = { email: 'user-0@example.com', password: PASSWORD };
  const folder = mkdtempSync(join(tmpdir(), 'portico-bench-'));
  const file = join(folder, 'portico.json');
  writeFileSync(file, JSON.stringify({ clients: [client], users: [user] }));
  await (await startPortico({ DATABASE_URL: url, CONFIG_FILE: file }, main)).stop();
  rmSync(folder, { recursive: true });

  await copyRow(url, 'clients', clients, "'id', 'client-' || n, 'source', 'admin'", "id = 'client-0'");
  const login = `'id', ${uuidOf('n')}, 'email', 'user-' || n || '@example.com'`;
  await copyRow(url, 'users', users, login, `email = '${user.email}'`);
  await settle(url);
  return Array.from({ length: CLIENTS }, (_, n) =>
    clientNamed(`client-${Math.floor((n * clients) / CLIENTS) + 1}`),
  );
}

/** Chains of five roles, and a group for each role. A user's ten groups give 50 roles, and the last guards `read`. */
export async function addRoles(url) {
  await query(
    url,
    `INSERT INTO roles SELECT 'role-' || n, '', CASE WHEN n % 5 < 4 THEN ARRAY['role-' || n + 1] ELSE '{}' END, now()
     FROM generate_series(0, 999) n;
     INSERT INTO user_groups (name, description, require_second_factor, roles)
     SELECT 'group-' || n, '', false, ARRAY['role-' || n] FROM generate_series(0, 999) n;
     INSERT INTO scopes (name, description, roles, claims) VALUES ('read', '', '{role-904}', '${JSON.stringify(RULES)}');
     UPDATE clients SET settings = settings || '{"roles": ["role-900"], "allowed_roles": ["role-804"]}';
     UPDATE users SET groups = ARRAY(SELECT 'group-' || n FROM generate_series(0, 900, 100) n),
       profile = '{"name": "Ada Lovelace"}', attributes = '{"department": "Sales"}'`,
  );
  await settle(url);
}

/** Of other tokens, grants and users than the load's. */
export async function addRevocations(url, count) {
  await query(
    url,
    `INSERT INTO revocations
     SELECT format((ARRAY['token %s', 'grant %s', 'user %s client *'])[n % 3 + 1], gen_random_uuid()),
       now(), 'revoked on request', now() + interval '1 day' FROM generate_series(1, ${count}) n`,
  );
  await settle(url);
}

/** Leaves PostgreSQL nothing to catch up on while it is measured. */
export async function settle(url) {
  await query(url, 'VACUUM ANALYZE');
  await query(url, 'CHECKPOINT');
}
