export interface ModelClient {
  selfRegistered: boolean;
  disabled: boolean;
  scopes: string[];
  membersOnly: boolean;
  holdersOnly: boolean;
  roles: string[];
}

export interface ModelUser {
  disabled: boolean;
  admin: boolean;
  member: boolean;
  roles: string[];
}

/** What was issued. It speaks for a user, or else for its client. */
export interface ModelToken {
  client: ModelClient;
  user?: ModelUser;
  scopes: string[];
  revoked: boolean;
  /** The token that it was exchanged from. */
  parent?: ModelToken;
}

/** The scope that only an open API offers to self-registered clients. */
export const API_SCOPE = 'orders';

/** Only holders of `ROLE` get this scope. */
export const GUARDED_SCOPE = 'read';
export const ROLE = 'clerk';
/** It can include `ROLE`. */
export const SENIOR_ROLE = 'manager';

/** Who may have what, written apart from the server's code. There is one group, one API and one role that matters. */
export class Model {
  groupNeedsFactor = false;
  groupRoles: string[] = [];
  apiIsOpen = true;
  roleExists = true;
  roleIsIncluded = true;
  readonly tokens: ModelToken[] = [];

  /** Whether a client may name these scopes in a new request. */
  mayAsk(client: ModelClient, scopes: string[], consent: boolean): boolean {
    return !client.disabled && scopes.every((scope) => this.mayHold(client, scope, consent));
  }

  /** What is left of these scopes now, or undefined if all must be refused. No one has a second factor. */
  allowed(client: ModelClient, user: ModelUser | undefined, scopes: string[]): string[] | undefined {
    if (client.disabled) return undefined;
    if (user && (user.disabled || (user.member ? this.groupNeedsFactor : client.membersOnly)))
      return undefined;
    const holdsRole = this.giveRole(
      user ? [...user.roles, ...(user.member ? this.groupRoles : [])] : client.roles,
    );
    if (user && client.holdersOnly && !holdsRole) return undefined;
    return scopes.filter(
      (scope) =>
        this.mayHold(client, scope, user !== undefined) &&
        (scope !== GUARDED_SCOPE || holdsRole) &&
        (user ? scope !== 'admin' || user.admin : scope !== 'openid'),
    );
  }

  worthOf({ client, user, scopes, revoked, parent }: ModelToken): string[] | undefined {
    const own = revoked ? undefined : this.allowed(client, user, scopes);
    if (!parent) return own;
    const inherited = this.worthOf(parent);
    return inherited && own?.filter((scope) => inherited.includes(scope));
  }

  revokeAllOf(holder: ModelClient | ModelUser): void {
    for (const token of this.tokens) token.revoked ||= token.client === holder || token.user === holder;
  }

  /** Its holders lose it for good. The scope and the clients that it guards stay closed. */
  deleteRole(holders: (ModelClient | ModelUser)[]): void {
    const others = (roles: string[]) => roles.filter((role) => role !== ROLE);
    for (const holder of holders) holder.roles = others(holder.roles);
    this.groupRoles = others(this.groupRoles);
    this.roleExists = this.roleIsIncluded = false;
  }

  private giveRole(roles: string[]): boolean {
    return roles.includes(ROLE) || (roles.includes(SENIOR_ROLE) && this.roleIsIncluded);
  }

  private mayHold(client: ModelClient, scope: string, consent: boolean): boolean {
    return (
      client.scopes.includes(scope) &&
      (!client.selfRegistered || scope !== API_SCOPE || (this.apiIsOpen && consent))
    );
  }
}
