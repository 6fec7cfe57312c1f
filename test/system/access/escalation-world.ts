import { Database } from '../../../src/platform/database/database.js';
import { AdminApi, equip } from '../../support/administration.js';
import { CALLBACK, type TestClient } from '../../support/api.js';
import type { Portico } from '../../support/portico.js';
import { CLIENTS, type Entry, READ, type Records, RIGHTS, USERS } from './escalation-model.js';

export const PASSWORD = 'correct horse battery';
export const SECRET = 'the secret that every client starts with';
export const ROLE_FOR = { [READ]: 'viewer', [USERS]: 'helpdesk', [CLIENTS]: 'integrator' };

const person = (fields: Entry = {}): Entry => ({ password: PASSWORD, ...fields });
const app = (scope: string, fields: Entry = {}): Entry => ({
  scope,
  client_secret: SECRET,
  grant_types: ['authorization_code'],
  redirect_uris: [CALLBACK],
  ...fields,
});
export const service = (scope: string, roles: string[] = []): Entry =>
  app(scope, { grant_types: ['client_credentials'], redirect_uris: [], roles });

/** The records named `actor` start with nothing. Each run gives some of them rights. */
const RECORDS: Records = {
  roles: {
    viewer: {},
    helpdesk: {},
    integrator: {},
    clerk: {},
    lead: { includes: ['helpdesk', 'viewer'] },
    actor: {},
    'shop/owner': { includes: ['viewer'] },
  },
  scopes: Object.fromEntries(Object.entries(ROLE_FOR).map(([scope, role]) => [scope, { roles: [role] }])),
  groups: {
    staff: { roles: ['clerk'] },
    support: { roles: ['lead'] },
    platform: { roles: ['integrator'] },
    secured: { require_second_factor: true },
    actor: {},
  },
  users: {
    ordinary: person({ groups: ['staff'] }),
    administrator: person({ admin: true, groups: ['staff'] }),
    retired: person({ admin: true, disabled: true }),
    careful: person(),
    auditor: person({ roles: ['viewer'] }),
    supporter: person({ roles: ['helpdesk'] }),
    leader: person({ roles: ['lead'] }),
    engineer: person({ groups: ['platform'] }),
    actor: person(),
  },
  clients: {
    plain: service('read'),
    console: app('openid admin'),
    portal: app(`openid ${USERS}`),
    shop: app('openid'),
    backup: service('admin'),
    emitter: service('events:write'),
    directory: service(USERS, ['helpdesk']),
    deployer: service(CLIENTS, ['integrator']),
    unscoped: service('read', ['lead']),
    actor: service('read'),
  },
};
const WITH_FACTOR = ['careful', 'auditor'];

/** In the order in which they can be filled. */
const TABLES = ['roles', 'scopes', 'user_groups', 'clients', 'users', 'factors', 'account_links'];

/** A server with administrators and clients of every strength. */
export class World {
  private readonly initial = structuredClone(RECORDS);
  /** A full administrator. */
  operator: AdminApi;
  /** People get their tokens from it. It is not among the records that steps aim at. */
  terminal: TestClient;

  constructor(
    readonly portico: Portico,
    readonly hookUrl: string,
  ) {}

  async build(): Promise<void> {
    const { portico, initial } = this;
    const api = (this.operator = await AdminApi.of(portico));
    const create = async (kind: string, entries: [string, Entry][], key = 'name') => {
      for (const [name, fields] of entries) await api.expect('POST', kind, { [key]: name, ...fields });
    };
    this.terminal = await portico.createClient({
      grant_types: ['password'],
      scope: `read ${RIGHTS.join(' ')}`,
    });
    const roles = Object.entries(initial.roles);
    // A client's own role can only be made after the client.
    await create('roles', roles.slice(0, -1));
    await create('clients', Object.entries(initial.clients), 'client_id');
    await create('roles', roles.slice(-1));
    await create('scopes', Object.entries(initial.scopes));
    await create('groups', Object.entries(initial.groups));
    for (const [name, user] of Object.entries(initial.users)) {
      user.email = `${name}@example.com`;
      user.id = (await api.expect('POST', 'users', user)).id;
      if (!WITH_FACTOR.includes(name)) continue;
      await equip(portico, { id: user.id, email: user.email, password: user.password });
      user.factor = (await api.all(`users/${user.id}/factors`))[0].id;
    }
    await this.sql(TABLES.map((table) => `CREATE TABLE initial_${table} AS TABLE ${table}`).join(';'));
  }

  /** Puts the records back as they were built, which is much faster than making them again. */
  async reset(): Promise<Records> {
    const emptied = TABLES.map((table) => `DELETE FROM ${table}`);
    const filled = TABLES.map((table) => `INSERT INTO ${table} TABLE initial_${table}`);
    await this.sql([...emptied, ...filled].join(';'));
    this.settle();
    return structuredClone(this.initial);
  }

  /** All that is stored about the records, and which sessions and revocations there are. */
  async state(): Promise<string[]> {
    const rows = [...TABLES, 'revocations'].map(
      (table) => `SELECT to_json(${table})::text AS row FROM ${table}`,
    );
    const all = await this.sql(`${rows.join(' UNION ')} UNION SELECT id::text FROM sessions ORDER BY row`);
    return all.map(({ row }) => row);
  }

  /** Lets the time pass in which caches may be stale and a revoked client's new tokens are refused. */
  settle(): void {
    this.portico.clock.advance(3);
  }

  private sql(sql: string) {
    return this.portico.app.get(Database).manager.query(sql);
  }
}
