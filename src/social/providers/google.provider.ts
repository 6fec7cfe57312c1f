import type { Settings } from '../../platform/config/settings.js';
import type { Parameters } from '../../platform/http/parameters.js';
import { withQuery } from '../../platform/http/site.js';
import { assertCallbackIssuer, authorizationQuery, OPENID_SCOPE, redeemCode } from './code-flow.js';
import { IdTokenCheck } from './id-token-check.js';
import { isTrue, type Provider, type Registration, type Trip, type UpstreamUser } from './provider.js';
import type { Upstream } from './upstream.js';

export class GoogleProvider implements Provider {
  readonly label = 'Google';
  readonly issuer: string;
  private readonly idTokens: IdTokenCheck;

  constructor(
    private readonly registration: Registration,
    private readonly upstream: Upstream,
    private readonly settings: Settings,
  ) {
    this.issuer = settings.googleIssuer;
    this.idTokens = new IdTokenCheck(upstream, settings.googleJwksUrl, registration.clientId);
  }

  authorizationUrl(trip: Trip, afresh: boolean): string {
    return withQuery(this.settings.googleAuthorizationUrl, {
      ...authorizationQuery(this.registration, trip),
      scope: OPENID_SCOPE,
      nonce: trip.nonce,
      // Google has no `prompt=login`.
      prompt: afresh ? 'select_account' : undefined,
    });
  }

  async identify(callback: Parameters, trip: Trip): Promise<UpstreamUser> {
    const { issuer, settings } = this;
    // The legacy form has no scheme.
    const isGoogle = (named: unknown): boolean => named === issuer || named === issuer.split('://')[1];
    assertCallbackIssuer(callback, isGoogle);
    const tokens = await redeemCode(
      this.upstream,
      settings.googleTokenUrl,
      this.registration,
      callback,
      trip,
    );
    const { claims } = await this.idTokens.verify(tokens.id_token, trip);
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
