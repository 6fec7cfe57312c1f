import type { Settings } from '../../platform/config/settings.js';
import type { RequestParams } from '../../platform/http/request-params.js';
import { withQuery } from '../../platform/http/site.js';
import { assertCallbackIssuer, authorizationQuery, OPENID_SCOPE, redeemCode } from './code-flow.js';
import { IdTokenVerifier } from './id-token-verifier.js';
import {
  isTrue,
  type Provider,
  type Registration,
  type AuthorizationChecks,
  type UpstreamUser,
} from './provider.js';
import type { Upstream } from './upstream.js';

export class GoogleProvider implements Provider {
  readonly label = 'Google';
  readonly issuer: string;
  private readonly idTokens: IdTokenVerifier;

  constructor(
    private readonly registration: Registration,
    private readonly upstream: Upstream,
    private readonly settings: Settings,
  ) {
    this.issuer = settings.googleIssuer;
    this.idTokens = new IdTokenVerifier(upstream, settings.googleJwksUrl, registration.clientId);
  }

  authorizationUrl(checks: AuthorizationChecks, forceLogin: boolean): string {
    return withQuery(this.settings.googleAuthorizationUrl, {
      ...authorizationQuery(this.registration, checks),
      scope: OPENID_SCOPE,
      nonce: checks.nonce,
      // Google has no `prompt=login`.
      prompt: forceLogin ? 'select_account' : undefined,
    });
  }

  async identify(callback: RequestParams, checks: AuthorizationChecks): Promise<UpstreamUser> {
    const { issuer, settings } = this;
    // The legacy form has no scheme.
    const isGoogle = (named: unknown): boolean => named === issuer || named === issuer.split('://')[1];
    assertCallbackIssuer(callback, isGoogle);
    const tokens = await redeemCode(
      this.upstream,
      settings.googleTokenUrl,
      this.registration,
      callback,
      checks,
    );
    const { claims } = await this.idTokens.verify(tokens.id_token, checks);
    if (!isGoogle(claims.iss)) throw new Error(`the ID token names another issuer, ${claims.iss}`);

    // Any other address was checked once, when the account was made, and may have changed hands since.
    const { email, hd } = claims;
    const hostsMailbox =
      Boolean(hd) || (typeof email === 'string' && /@(gmail|googlemail)\.com$/i.test(email));
    return {
      issuer,
      subject: claims.sub,
      email,
      emailVerified: hostsMailbox && isTrue(claims.email_verified),
      claims,
    };
  }

  async check(): Promise<void> {
    await this.upstream.checkKeySet(this.settings.googleJwksUrl);
    await this.upstream.reach(this.settings.googleTokenUrl);
  }
}
