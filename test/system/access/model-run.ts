import { randomUUID } from 'node:crypto';
import type { AdminApi } from '../../support/administration.js';
import { CALLBACK, EXCHANGE } from '../../support/api.js';
import type { Answer } from '../../support/http.js';
import type { Portico } from '../../support/portico.js';
import { save, type Visitor } from '../../support/visitor.js';
import { API_SCOPE, GUARDED_SCOPE, Model, type ModelUser, ROLE, SENIOR_ROLE } from './model.js';

const RESOURCE = 'https://orders.example';
const TARGET = 'https://billing.example';
const RESOURCE_PATH = `resources/${encodeURIComponent(RESOURCE)}`;
export const SCOPES = ['openid', 'read', 'admin', API_SCOPE];
const GRANTS = ['authorization_code', 'refresh_token', 'client_credentials', 'password'];
const HOLDINGS = [[], [ROLE], [SENIOR_ROLE]];

export async function declareApisAndRoles(api: AdminApi): Promise<void> {
  for (const name of [ROLE, SENIOR_ROLE]) await api.expect('POST', 'roles', { name });
  await api.expect('PATCH', `scopes/${GUARDED_SCOPE}`, { roles: [ROLE] });
  await api.expect('POST', 'resources', { uri: RESOURCE, scopes: [API_SCOPE] });
  await api.expect('POST', 'resources', { uri: TARGET, scopes: ['read', API_SCOPE] });
}

/** Every step takes the same few random choices, and reads those that it needs. */
export interface Choices {
  replica: number;
  /** Which client, user or token. */
  which: number;
  on: boolean;
  scopes: string[];
}

/** One sequence: a user, a group, and two clients, on two replicas and in the model at once. */
export class Run {
  private readonly model = new Model();
  private readonly group = randomUUID();
  private readonly clients = [];
  private user;
  private openForm?: { page: Answer; stale: boolean };

  constructor(
    private readonly replicas: Portico[],
    private readonly api: AdminApi,
    private readonly dashboard: Visitor,
  ) {}

  /** It starts with a token of each kind, so that few steps find nothing to use. */
  async begin(): Promise<void> {
    await this.api.expect('PATCH', RESOURCE_PATH, { open_to_self_registered: true });
    // The run before may have deleted it.
    await this.api.send('POST', 'roles', { name: ROLE });
    await this.api.expect('PATCH', `roles/${SENIOR_ROLE}`, { includes: [ROLE] });
    this.model.groupRoles = [SENIOR_ROLE];
    await this.api.expect('POST', 'groups', { name: this.group, roles: this.model.groupRoles });
    await this.createUser();
    await this.createClient(randomUUID());
    const scopes = SCOPES.filter((scope) => scope !== 'admin');
    const metadata = { redirect_uris: [CALLBACK], grant_types: GRANTS, scope: scopes.join(' ') };
    // The run before may have left the API closed in this replica's cache.
    const { json } = await this.settled({ replica: 0 }).call('/clients/register', { json: metadata });
    this.clients[1] = {
      id: json.client_id,
      secret: json.client_secret,
      managementToken: json.registration_access_token,
      selfRegistered: true,
      roles: [],
      scopes,
    };
    await this.uses.clientCredentials({ replica: 0, which: 0, on: true, scopes: SCOPES });
    await this.uses.signIn({ replica: 0, which: 0, on: true, scopes: SCOPES });
    await this.uses.signIn({ replica: 0, which: 1, on: true, scopes });
  }

  readonly administration = {
    disableUser: (choices: Choices) => this.changeUser(choices, { disabled: choices.on }),
    demote: (choices: Choices) => this.changeUser(choices, { admin: !choices.on }),
    regroup: (choices: Choices) => this.changeUser(choices, { member: !choices.on }),
    recreateUser: async (choices: Choices) => {
      await this.administer(choices, 'DELETE', `users/${this.user.id}`);
      this.model.revokeAllOf(this.user);
      await this.createUser(this.user.email);
    },
    disableClient: async (choices: Choices) => {
      const client = await this.changeClient(choices, { disabled: choices.on });
      if ((client.disabled = choices.on)) this.model.revokeAllOf(client);
    },
    narrow: async (choices: Choices) => {
      (await this.changeClient({ ...choices, which: 0 }, { scope: choices.scopes.join(' ') })).scopes =
        choices.scopes;
    },
    restrict: async (choices: Choices) => {
      (await this.changeClient(choices, { allowed_groups: choices.on ? [this.group] : [] })).membersOnly =
        choices.on;
    },
    rotate: async (choices: Choices) => {
      const client = this.clients[choices.which % 2];
      const { client_secret } = await this.administer(choices, 'POST', `clients/${client.id}/rotate-secret`, {
        overlap: 0,
      });
      Object.assign(client, { oldSecret: client.secret, secret: client_secret, rotated: true });
    },
    recreateClient: async (choices: Choices) => {
      const [old] = this.clients;
      await this.administer(choices, 'DELETE', `clients/${old.id}`);
      this.model.revokeAllOf(old);
      await this.createClient(old.id, old.secret);
    },
    requireFactor: async (choices: Choices) => {
      await this.administer(choices, 'PATCH', `groups/${this.group}`, { require_second_factor: choices.on });
      this.model.groupNeedsFactor = choices.on;
    },
    recreateGroup: async (choices: Choices) => {
      await this.administer(choices, 'DELETE', `groups/${this.group}`);
      await this.administer(choices, 'POST', 'groups', { name: this.group });
      if (this.user.member && this.openForm) this.openForm.stale = true;
      this.user.member = this.model.groupNeedsFactor = false;
      this.model.groupRoles = [];
    },
    setUserRoles: async (choices: Choices) => {
      const roles = HOLDINGS[choices.which % 3];
      if (!(await this.nameRoles(choices, `users/${this.user.id}`, 'roles', roles))) return;
      this.openForm.stale ||= String(roles) !== String(this.user.roles);
      this.user.roles = roles;
    },
    setGroupRoles: async (choices: Choices) => {
      const roles = HOLDINGS[choices.which % 3];
      if (await this.nameRoles(choices, `groups/${this.group}`, 'roles', roles))
        this.model.groupRoles = roles;
    },
    setClientRoles: async (choices: Choices) => {
      const client = this.clients[choices.which % 2];
      const roles = HOLDINGS[choices.which % 3];
      if (await this.nameRoles(choices, `clients/${client.id}`, 'roles', roles)) client.roles = roles;
    },
    includeRole: async (choices: Choices) => {
      if (await this.nameRoles(choices, `roles/${SENIOR_ROLE}`, 'includes', choices.on ? [ROLE] : []))
        this.model.roleIsIncluded = choices.on;
    },
    requireRole: async (choices: Choices) => {
      const client = this.clients[choices.which % 2];
      if (choices.on && client.holdersOnly) return;
      if (await this.nameRoles(choices, `clients/${client.id}`, 'allowed_roles', choices.on ? [ROLE] : []))
        client.holdersOnly = choices.on;
    },
    /** Deletes it if it exists, and may create it again. */
    recreateRole: async (choices: Choices) => {
      if (this.model.roleExists) await this.administer(choices, 'DELETE', `roles/${ROLE}`);
      this.openForm.stale ||= this.user.roles.includes(ROLE);
      this.model.deleteRole([this.user, ...this.clients]);
      if ((this.model.roleExists = choices.on))
        await this.administer(choices, 'POST', 'roles', { name: ROLE });
    },
    closeApi: async (choices: Choices) => {
      await this.administer(choices, 'PATCH', RESOURCE_PATH, { open_to_self_registered: !choices.on });
      this.model.apiIsOpen = !choices.on;
    },
    /** Saves a new name in the form that was opened last, and opens it again. */
    saveForm: async () => {
      const { page, stale } = this.openForm;
      expect((await save(this.dashboard, page, { 'profile.name': randomUUID() })).status).toBe(
        stale ? 409 : 303,
      );
      await this.reopenForm();
    },
  };

  readonly uses = {
    signIn: async (choices: Choices) => {
      const server = this.settled(choices);
      const client = this.clients[choices.which % 2];
      const { user } = this;
      const { code } = (
        await this.replicas[0].authorize(client, user, { scope: choices.scopes.join(' ') }, user.visitor)
      ).params;
      const expected = this.model.mayAsk(client, choices.scopes, true)
        ? this.model.allowed(client, user, choices.scopes)
        : undefined;
      expect(code !== undefined).toBe(expected !== undefined);
      if (code) this.expectTokens(await server.redeem(client, code), expected, { client, user });
    },
    password: async (choices: Choices) => {
      const server = this.settled(choices);
      const client = this.clients[choices.which % 2];
      const { user } = this;
      // A disabled user's attempts count as wrong guesses, and would soon be slowed.
      if (user.disabled) return;
      const expected = this.model.mayAsk(client, choices.scopes, false)
        ? this.model.allowed(client, user, choices.scopes)
        : undefined;
      this.expectTokens(
        await server.passwordGrant(client, user, { scope: choices.scopes.join(' ') }),
        expected,
        { client, user },
      );
    },
    clientCredentials: async (choices: Choices) => {
      const server = this.settled(choices);
      const client = this.clients[choices.which % 2];
      const expected = this.model.mayAsk(client, choices.scopes, false)
        ? this.model.allowed(client, undefined, choices.scopes)
        : undefined;
      this.expectTokens(await server.token(client, { scope: choices.scopes.join(' ') }), expected, {
        client,
      });
      if (client.oldSecret)
        expect((await server.token({ ...client, secret: client.oldSecret })).status).toBe(401);
    },
    refresh: async (choices: Choices) => {
      const token = this.tokenFor(choices, ({ refresh_token }) => refresh_token);
      const answer = await this.settled(choices).refresh(
        this.credentialsOf(token.client),
        token.refresh_token,
      );
      const { client, user } = token;
      this.expectTokens(answer, this.model.worthOf(token), { client, user, refreshable: false });
      token.refresh_token = answer.json.refresh_token ?? token.refresh_token;
    },
    exchange: async (choices: Choices) => {
      const client = this.clients[0];
      const parent = this.tokenFor(choices, ({ parent }) => !parent);
      const scopes = this.model.worthOf(parent)?.filter((scope) => ['read', API_SCOPE].includes(scope));
      const expected = parent.client === client && scopes?.length > 0 ? scopes : undefined;
      const answer = await this.settled(choices).exchange(client, parent.access_token, TARGET);
      this.expectTokens(answer, expected, { client, user: parent.user, parent });
    },
    introspect: async (choices: Choices) => {
      const token = this.tokenFor(choices);
      const { json } = await this.settled(choices).call('/oauth/introspect', {
        form: { token: token.access_token },
      });
      expect(json.scope).toBe(this.model.worthOf(token)?.join(' '));
    },
    userInfo: (choices: Choices) =>
      this.expectCall(this.settled(choices), choices, '/oauth/userinfo', 'openid'),
    /** It must not wait for a replica's caches. */
    adminApi: (choices: Choices) =>
      this.expectCall(this.replicas[choices.replica], choices, '/admin/api/scopes', 'admin'),
    manageRegistration: async ({ replica }: Choices) => {
      const { id, managementToken: bearer, rotated, disabled } = this.clients[1];
      expect((await this.replicas[replica].call(`/clients/register/${id}`, { bearer })).status).toBe(
        rotated ? 401 : disabled ? 403 : 200,
      );
    },
  };

  /** The replica, once the second has passed for which it may go by what it has cached. */
  private settled({ replica }: Pick<Choices, 'replica'>): Portico {
    for (const { clock } of this.replicas) clock.advance(1.001);
    return this.replicas[replica];
  }

  private administer({ replica }: Choices, method: string, path: string, json?: object) {
    return this.api.at(this.replicas[replica]).expect(method, path, json);
  }

  /** Whether the field took them. It must refuse a role that does not exist. */
  private async nameRoles(
    { replica }: Choices,
    path: string,
    field: string,
    roles: string[],
  ): Promise<boolean> {
    const exist = this.model.roleExists || !roles.includes(ROLE);
    const { status } = await this.api.at(this.replicas[replica]).send('PATCH', path, { [field]: roles });
    expect(status).toBe(exist ? 200 : 400);
    return exist;
  }

  private async changeClient(choices: Choices, changes: object) {
    const client = this.clients[choices.which % 2];
    await this.administer(choices, 'PATCH', `clients/${client.id}`, changes);
    return client;
  }

  private async changeUser(choices: Choices, changes: Partial<ModelUser>): Promise<void> {
    this.openForm.stale ||= Object.entries(changes).some(([name, value]) => this.user[name] !== value);
    const { admin, disabled, member } = Object.assign(this.user, changes);
    await this.administer(choices, 'PATCH', `users/${this.user.id}`, {
      admin,
      disabled,
      groups: member ? [this.group] : [],
    });
    if (disabled) this.model.revokeAllOf(this.user);
  }

  private async createUser(email = `${randomUUID()}@example.com`): Promise<void> {
    const login = { email, password: 'correct horse battery' };
    const { id } = await this.api.expect('POST', 'users', { ...login, admin: true, groups: [this.group] });
    this.user = {
      id,
      ...login,
      admin: true,
      disabled: false,
      member: true,
      roles: [],
      visitor: this.replicas[0].visitor(),
    };
    await this.reopenForm();
  }

  private async reopenForm(): Promise<void> {
    this.openForm = {
      page: await this.dashboard.open(`/admin/users/${this.user.id}/settings`),
      stale: false,
    };
  }

  private async createClient(id: string, oldSecret?: string): Promise<void> {
    const roles = this.model.roleExists ? [ROLE] : [];
    const { client_secret: secret } = await this.api.expect('POST', 'clients', {
      client_id: id,
      redirect_uris: [CALLBACK],
      grant_types: [...GRANTS, EXCHANGE],
      scope: SCOPES.join(' '),
      token_exchange_audiences: [TARGET],
      roles,
    });
    this.clients[0] = { id, secret, oldSecret, scopes: SCOPES, roles };
  }

  /** Those of the client that has this one's id now. */
  private credentialsOf({ id }) {
    return this.clients.find((client) => client.id === id);
  }

  private tokenFor({ which }: Choices, fits = (token) => token) {
    const tokens = this.model.tokens.filter(fits);
    return tokens[which % tokens.length];
  }

  private expectTokens(
    { json }: Answer,
    scopes: string[] | undefined,
    { refreshable = true, ...holder },
  ): void {
    expect(json.scope).toBe(scopes?.join(' '));
    const { access_token, refresh_token } = json;
    if (scopes)
      this.model.tokens.push({
        ...holder,
        scopes,
        revoked: false,
        access_token,
        refresh_token: refreshable && refresh_token,
      });
  }

  private async expectCall(server: Portico, choices: Choices, path: string, scope: string): Promise<void> {
    const token = this.tokenFor(choices, ({ scopes }) => scopes.includes(scope));
    const worth = this.model.worthOf(token);
    expect((await server.call(path, { bearer: token.access_token })).status).toBe(
      worth ? (worth.includes(scope) ? 200 : 403) : 401,
    );
  }
}
