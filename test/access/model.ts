export interface ModelClient {
  selfRegistered: boolean;
  disabled: boolean;
  scopes: string[];
  membersOnly: boolean;
}

export interface ModelUser {
  disabled: boolean;
  admin: boolean;
  member: boolean;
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

/** Who may have what, written apart from the server's code. There is one group and one API. */
export class Model {
  groupNeedsFactor = false;
  apiIsOpen = true;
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
    return scopes.filter(
      (scope) =>
        this.mayHold(client, scope, user !== undefined) &&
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

  private mayHold(client: ModelClient, scope: string, consent: boolean): boolean {
    return (
      client.scopes.includes(scope) &&
      (!client.selfRegistered || scope !== API_SCOPE || (this.apiIsOpen && consent))
    );
  }
}
