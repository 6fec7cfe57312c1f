export const READ = 'portico:read';
export const USERS = 'portico:users';
export const CLIENTS = 'portico:clients';
export const LIMITED = [READ, USERS, CLIENTS];
export const RIGHTS = ['admin', 'events:write', ...LIMITED];

export type Kind = 'users' | 'clients' | 'groups' | 'roles' | 'scopes';

/** A record, in the field names of the admin API. */
export interface Entry {
  roles?: string[];
  // Of a user.
  id?: string;
  email?: string;
  password?: string;
  admin?: boolean;
  disabled?: boolean;
  groups?: string[];
  /** The id of their second factor, which no one in the test can show. */
  factor?: string;
  // Of a client.
  scope?: string;
  client_secret?: string;
  grant_types?: string[];
  redirect_uris?: string[];
  // Of a group.
  require_second_factor?: boolean;
  // Of a role.
  includes?: string[];
}

export type Records = Record<Kind, Record<string, Entry>>;

export interface Change {
  kind: Kind;
  name: string;
  /** What is set. Without it, the record is deleted. */
  fields?: Entry;
}

/** The scope that it takes to change any record of a kind. */
export const NEEDED = { users: USERS, groups: USERS, clients: CLIENTS, roles: 'admin', scopes: 'admin' };

/** Who has which rights, and what they may change, written apart from the server's code. */
export class EscalationModel {
  constructor(readonly records: Records) {}

  /** A record may be changed only by someone who has all that it is worth, before the change and after it. */
  allows(rights: string[], change: Change): boolean {
    const { kind, name } = change;
    const after = new EscalationModel(structuredClone(this.records));
    after.apply(change);
    const dropsFactor =
      this.records[kind][name]?.require_second_factor && !after.records[kind][name]?.require_second_factor;
    const dropsRoles = kind === 'clients' && !change.fields && this.rolesOwnedBy(name).length > 0;
    const members = Object.keys(this.records.users).filter(
      (user) => kind === 'groups' && this.records.users[user].groups?.includes(name),
    );
    const needed = [
      NEEDED[kind],
      ...this.worthOf(kind, name),
      ...after.worthOf(kind, name),
      ...members.flatMap((user) => this.worthOf('users', user)),
    ];
    return !dropsFactor && !dropsRoles && needed.every((right) => rights.includes(right));
  }

  apply({ kind, name, fields }: Change): void {
    if (fields) {
      this.records[kind][name] = { ...this.records[kind][name], ...fields };
      return;
    }
    delete this.records[kind][name];
    if (kind === 'groups') this.withdraw('groups', name);
    if (kind === 'roles') this.withdraw('roles', name);
    if (kind === 'clients')
      for (const role of this.rolesOwnedBy(name)) this.apply({ kind: 'roles', name: role });
  }

  /** The rights in the token that a user or a service gets with their own password or secret. */
  rightsOf(kind: Kind, name: string): string[] {
    const entry = this.records[kind][name];
    if (kind === 'users') {
      const needsFactor = entry.groups?.some((group) => this.records.groups[group].require_second_factor);
      return entry.disabled || entry.factor || needsFactor ? [] : this.worthOf(kind, name);
    }
    if (!entry.grant_types.includes('client_credentials')) return [];
    const byRoles = this.givenBy(entry.roles);
    return listedBy(entry).filter(
      (right) => !this.records.scopes[right]?.roles.length || byRoles.includes(right),
    );
  }

  /**
   * All that could be had through a record, even if it is disabled. A client can be sent an administrator's code for
   * any scope that it lists.
   */
  private worthOf(kind: Kind, name: string): string[] {
    const entry = this.records[kind][name];
    if (!entry) return [];
    if (entry.admin) return RIGHTS;
    const { roles = [], groups = [] } = entry;
    return [
      ...listedBy(entry),
      ...this.givenBy([...roles, ...groups.flatMap((group) => this.records.groups[group].roles ?? [])]),
    ];
  }

  private givenBy(roles: string[] = []): string[] {
    const held = new Set(roles);
    for (const role of held)
      for (const included of this.records.roles[role]?.includes ?? []) held.add(included);
    return LIMITED.filter((right) => this.records.scopes[right]?.roles.some((role) => held.has(role)));
  }

  private rolesOwnedBy(client: string): string[] {
    return Object.keys(this.records.roles).filter((role) => role.startsWith(`${client}/`));
  }

  private withdraw(field: 'groups' | 'roles', name: string): void {
    const { users, groups, clients } = this.records;
    for (const holder of [users, groups, clients].flatMap(Object.values))
      holder[field] &&= holder[field].filter((held) => held !== name);
  }
}

function listedBy({ scope = '' }: Entry): string[] {
  return RIGHTS.filter((right) => scope.split(' ').includes(right));
}
