import { Injectable } from '@nestjs/common';
import type { EntityManager } from 'typeorm';
import { AccessPolicy } from '../access/access-policy.js';
import type { AccessQuestion, GrantedAccess } from '../access/access.js';
import type { Client } from '../clients/client.entity.js';
import { ClientsService } from '../clients/clients.service.js';
import { TOKEN_EXCHANGE } from '../clients/grant-types.js';
import { Settings } from '../platform/config/settings.js';
import type { Explanation } from '../platform/http/refusal.js';
import { splitWords } from '../platform/http/request-params.js';
import type { User } from '../users/user.entity.js';
import { UsersService } from '../users/users.service.js';
import { type AccessTokenClaims, userIdIn } from './access-tokens.service.js';
import { type Authorization, hadConsent } from './authorization.js';

/** A token that this server issued. A refresh token is described in the claims of an access token. */
interface Issued {
  kind: 'access_token' | 'refresh_token';
  claims: AccessTokenClaims;
  client?: Client;
  user?: User;
}

export interface ActiveToken extends Issued {
  active: true;
  client: Client;
  /** What it is still good for, which may be less than its claims say. */
  allowed: GrantedAccess;
  /** The client that it speaks for, if it has no user. */
  service?: Client;
}

interface InactiveToken extends Issued {
  active: false;
  fault: Explanation;
  /** Without one, it may yet be used: by a retry, or when a rule is changed back. */
  ended?: 'expired' | 'revoked';
}

export type KnownToken = ActiveToken | InactiveToken;

type Held = Omit<AccessQuestion, 'client' | 'subject'> & { methods: string[] };

/** Asks {@link AccessPolicy} what a token is good for now, whether or not it has expired or was revoked. */
@Injectable()
export class TokenAccessService {
  constructor(
    private readonly policy: AccessPolicy,
    private readonly clients: ClientsService,
    private readonly users: UsersService,
    private readonly settings: Settings,
  ) {}

  /** @param manager to read the client, the user and the rules through, in place of caches */
  ofAccessToken(claims: AccessTokenClaims, manager?: EntityManager): Promise<KnownToken> {
    const held: Held = {
      methods: claims.amr ?? [],
      scopes: splitWords(claims.scope),
      resources: this.resourcesIn(claims.aud),
      claims: claims.userinfo_claims && { idToken: [], userInfo: claims.userinfo_claims },
      grantType: claims.exchanged_from && TOKEN_EXCHANGE,
      keyBound: claims.cnf !== undefined,
    };
    return this.judge('access_token', claims, held, manager);
  }

  ofRefreshToken(granted: Authorization, claims: AccessTokenClaims): Promise<KnownToken> {
    const { methods, scopes, resources } = granted;
    return this.judge('refresh_token', claims, {
      methods,
      scopes,
      resources,
      claims: granted.claims,
      grantType: 'refresh_token',
      consent: hadConsent(granted),
    });
  }

  private async judge(
    kind: Issued['kind'],
    claims: AccessTokenClaims,
    held: Held,
    manager?: EntityManager,
  ): Promise<KnownToken> {
    const userId = userIdIn(claims);
    const [client, user] = await Promise.all([
      this.clients.find(claims.client_id, manager),
      userId ? this.users.find(userId, manager) : undefined,
    ]);
    const inactive = (fault: Explanation): InactiveToken => ({
      kind,
      claims,
      client,
      user,
      active: false,
      fault,
    });
    const orphaned = (whose: string): InactiveToken =>
      inactive({ cause: `${whose} was deleted`, fix: 'Discard the token.' });
    if (!client) return orphaned("the token's client");
    if (claims.grant_id && !user) return orphaned("the token's user");

    const subject = user ? { user, methods: held.methods, present: false } : 'client';
    const first = claims.exchanged_from?.at(-1);
    const service = user ? undefined : first ? await this.clients.find(first.client_id, manager) : client;
    const own = await this.policy.decide({ client, subject, service, ...held }, manager);
    if (own.denial) return inactive(own.denial.explanation);
    let allowed: GrantedAccess = own;

    // An exchanged token is never more than those that it came from would be. The last of them was not exchanged.
    const chain = claims.exchanged_from ?? [];
    for (const link of chain) {
      const earlier = await this.clients.find(link.client_id, manager);
      if (!earlier) return orphaned('the client of a token that it was exchanged from');
      const grantType = link === chain.at(-1) ? undefined : TOKEN_EXCHANGE;
      const question = {
        client: earlier,
        subject,
        service,
        grantType,
        scopes: allowed.scopes,
        resources: this.resourcesIn(link.aud),
      } as const;
      const inherited = await this.policy.decide(question, manager);
      if (inherited.denial)
        return inactive({
          ...inherited.denial.explanation,
          cause: `a token that it was exchanged from is refused: ${inherited.denial.explanation.cause}`,
        });
      allowed = {
        ...allowed,
        scopes: inherited.scopes,
        withheld: [...allowed.withheld, ...inherited.withheld],
      };
    }
    return { kind, claims, client, user, active: true, allowed, service };
  }

  private resourcesIn(audience: string | string[] | undefined): string[] | undefined {
    const isDefault =
      !audience || audience === this.settings.accessTokenAudience || audience === this.settings.issuer;
    return isDefault ? undefined : [audience].flat();
  }
}
