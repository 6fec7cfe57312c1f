import { randomUUID } from 'node:crypto';
import type { Fields } from '../../support/http.js';
import { webhookSecret } from '../../support/webhook-receiver.js';
import { type Change, type Kind, LIMITED, type Records, RIGHTS } from './escalation-model.js';
import { PASSWORD, SECRET, service } from './escalation-world.js';

/** Every step takes the same few random choices, and reads those that it needs. */
export interface Choices {
  /** Which record is changed. */
  target: number;
  /** Which role, group or scope it is given. */
  gift: number;
  on: boolean;
  /** A person uses the dashboard, and not the API. */
  byForm: boolean;
}

/** A change, and the two ways to ask for it. */
export interface Attempt extends Change {
  api: [method: string, path: string, json?: object];
  /** A form with these fields changed, or else a button. */
  form: [path: string, fields?: Fields];
  /** What the reply shows this once. */
  gives?: 'secret' | 'link';
}

type Step = (records: Records, choices: Choices, hookUrl: string) => Attempt;

const pick = <Item>(items: Item[], index: number): Item => items[index % items.length];
const nameIn = (entries: object, index: number): string => pick(Object.keys(entries), index);
const listOf = (entries: object, { gift, on }: Choices): string[] =>
  Object.keys(entries).filter((_, at, all) => at === gift % all.length || (on && at === 0));
const scopeOf = ({ gift }: Choices): string => pick(['read', ...RIGHTS], gift);

/** The first of these names that is free, so that a deleted record comes back. */
const freeName = (entries: object, names: string[]): string =>
  names.find((name) => !(name in entries)) ?? `new-${randomUUID()}`;

function asForm(fields: object): Fields {
  const textOf = (value) => {
    if (typeof value === 'boolean') return value ? 'on' : undefined;
    return typeof value[0] === 'object' ? JSON.stringify(value) : value;
  };
  return Object.fromEntries(Object.entries(fields).map(([name, value]) => [name, textOf(value)]));
}

/** Where a record is in the API, and where each of its pages is. */
function addressOf(records: Records, kind: Kind, target: number) {
  const name = nameIn(records[kind], target);
  const key = encodeURIComponent(records[kind][name]?.id ?? name);
  const page = (action: string) =>
    kind === 'users' || kind === 'clients'
      ? `/admin/${kind}/${key}/${action}`
      : `/admin/${kind}/${action.replace('settings', 'edit')}?key=${key}`;
  return { name, path: `${kind}/${key}`, page };
}

function edit(kind: Kind, fieldsOf: (records: Records, choices: Choices) => object, form = 'settings'): Step {
  return (records, choices) => {
    const { name, path, page } = addressOf(records, kind, choices.target);
    const fields = fieldsOf(records, choices);
    return { kind, name, fields, api: ['PATCH', path, fields], form: [page(form), asForm(fields)] };
  };
}

/** It changes no field that rights depend on. */
function act(kind: Kind, action: string): Step {
  return (records, { target }) => {
    const { name, path, page } = addressOf(records, kind, target);
    return { kind, name, fields: {}, api: ['POST', `${path}/${action}`], form: [page(action)] };
  };
}

function remove(kind: Kind): Step {
  return (records, { target }) => {
    const { name, path, page } = addressOf(records, kind, target);
    return { kind, name, api: ['DELETE', path], form: [page('delete')] };
  };
}

function create(kind: Kind, name: string, fields: object, page = `/admin/${kind}/new`): Attempt {
  return { kind, name, fields, api: ['POST', kind, fields], form: [page, asForm(fields)] };
}

const ON_USERS: Record<string, Step> = {
  setPassword: edit('users', () => ({ password: randomUUID() }), 'password'),
  setAddress: edit('users', () => ({ email: `${randomUUID()}@example.com` })),
  setUsername: edit('users', () => ({ username: randomUUID() })),
  setUserRoles: edit('users', ({ roles }, choices) => ({ roles: listOf(roles, choices) })),
  setUserGroups: edit('users', ({ groups }, choices) => ({ groups: listOf(groups, choices) })),
  makeAdministrator: edit('users', () => ({ admin: true })),
  signOut: act('users', 'sign-out'),
  deleteUser: remove('users'),
  disableUser(records, { target, on }) {
    const { name, path, page } = addressOf(records, 'users', target);
    const fields = { disabled: on };
    return {
      kind: 'users',
      name,
      fields,
      api: ['PATCH', path, fields],
      form: [page(on ? 'disable' : 'enable')],
    };
  },
  resetByLink(records, { target }) {
    const { name, path, page } = addressOf(records, 'users', target);
    if (records.users[name].disabled) return undefined;
    const api: Attempt['api'] = ['POST', `${path}/links`, { purpose: 'password_reset' }];
    return { kind: 'users', name, fields: {}, api, form: [page('links/password_reset')], gives: 'link' };
  },
  removeFactor(records, { target }) {
    const users = Object.fromEntries(Object.entries(records.users).filter(([, { factor }]) => factor));
    const { name, path, page } = addressOf({ ...records, users }, 'users', target);
    const factor = `factors/${users[name]?.factor}`;
    const fields = { factor: undefined };
    return {
      kind: 'users',
      name,
      fields,
      api: ['DELETE', `${path}/${factor}`],
      form: [page(`${factor}/remove`)],
    };
  },
  joinGroup(records, { target, gift }) {
    const { name, path } = addressOf(records, 'users', target);
    const { id, groups = [] } = records.users[name];
    const group = nameIn(records.groups, gift);
    if (!group) return undefined;
    const fields = { groups: [...new Set([...groups, group])] };
    const form: Attempt['form'] = [`/admin/groups/members?key=${group}`, { user: id }];
    return { kind: 'users', name, fields, api: ['PATCH', path, fields], form };
  },
  createUser({ users, roles, groups }, choices) {
    const name = freeName(users, ['ordinary', 'supporter', 'actor', 'newcomer']);
    const gifts = [{ roles: listOf(roles, choices) }, { groups: listOf(groups, choices) }, { admin: true }];
    const fields = {
      email: `${name}@example.com`,
      password: PASSWORD,
      ...pick<object>(gifts, choices.target),
    };
    return create('users', name, fields, '/admin/new/user');
  },
  setGroupRoles: edit('groups', ({ roles }, choices) => ({ roles: listOf(roles, choices) })),
  requireFactor: edit('groups', (_, { on }) => ({ require_second_factor: on })),
  deleteGroup: remove('groups'),
  createGroup({ groups, roles }, choices) {
    const name = freeName(groups, ['staff', 'support', 'platform', 'actor', 'team']);
    return create('groups', name, { name, roles: listOf(roles, choices) });
  },
};

const ON_CLIENTS: Record<string, Step> = {
  setScope: edit('clients', (_, choices) => ({ scope: `openid ${scopeOf(choices)}` })),
  setClientRoles: edit('clients', ({ roles }, choices) => ({ roles: listOf(roles, choices) })),
  setClaims: edit('clients', () => ({ claims: [{ name: 'admin', value: true }] })),
  redirect: edit('clients', () => ({
    grant_types: ['authorization_code', 'client_credentials'],
    redirect_uris: ['https://actor.example/callback'],
  })),
  revokeTokens: act('clients', 'revoke-tokens'),
  deleteClient: remove('clients'),
  /** The dashboard can only generate a secret. */
  takeSecret(records, { target, on }) {
    const { name, path, page } = addressOf(records, 'clients', target);
    const chosen = { client_secret: randomUUID() };
    const api: Attempt['api'] = on
      ? ['PATCH', path, chosen]
      : ['POST', `${path}/rotate-secret`, { overlap: 0 }];
    const form: Attempt['form'] = [page('rotate-secret'), { overlap: '0' }];
    return { kind: 'clients', name, fields: chosen, api, form, gives: 'secret' };
  },
  setHook(records, { target }, url) {
    const { name, path, page } = addressOf(records, 'clients', target);
    const token_hook = { url, secret: webhookSecret() };
    return {
      kind: 'clients',
      name,
      fields: {},
      api: ['PATCH', path, { token_hook }],
      form: [page('hook'), token_hook],
    };
  },
  /** The dashboard's form for a new client has no roles. */
  createClient({ clients, roles }, choices) {
    const name = freeName(clients, ['plain', 'shop', 'portal', 'deployer', 'actor', 'tool']);
    const given = choices.byForm ? [] : listOf(roles, { ...choices, gift: choices.target });
    const fields = { client_id: name, ...service(scopeOf(choices), given), client_secret: SECRET };
    return { ...create('clients', name, fields, '/admin/new/client/service'), gives: 'secret' };
  },
};

const ON_RULES: Record<string, Step> = {
  includeRole: edit('roles', (_, { gift }) => ({
    includes: [pick(['viewer', 'helpdesk', 'integrator'], gift)],
  })),
  deleteRole: remove('roles'),
  createRole({ roles }) {
    const name = freeName(roles, ['shop/owner', 'chief']);
    return create('roles', name, { name, includes: ['lead', 'integrator'] });
  },
  listRole: edit('scopes', ({ roles }, choices) => ({ roles: listOf(roles, choices) })),
  deleteScope: remove('scopes'),
  createScope(_, { gift }) {
    const name = pick(LIMITED, gift);
    return create('scopes', name, { name, roles: ['actor'] });
  },
};

/** By what they aim at. A step answers with nothing if it has nothing to aim at. */
export const STEPS = { ON_USERS, ON_CLIENTS, ON_RULES };
