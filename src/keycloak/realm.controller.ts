import { Controller, Get, Res } from '@nestjs/common';
import { ApiExcludeController } from '@nestjs/swagger';
import { KeyStore } from '../keys/key-store.js';
import { realmOf, Settings } from '../platform/config/settings.js';
import { type Bearer, bearerGuard, CurrentBearer } from '../platform/http/bearer.js';
import { rawQueryOf, splitWords } from '../platform/http/request-params.js';
import type { Reply } from '../platform/http/request.js';
import { Route } from '../platform/http/route.js';
import { Site } from '../platform/http/site.js';
import { PROFILE_ROUTE, PROTOCOL_PATH, REALM_ROUTE } from './keycloak-paths.js';

/** What Keycloak answers at the issuer itself, to `register` and to `loadUserProfile`. `KeycloakPaths` leads here. */
@ApiExcludeController()
@Controller()
export class RealmController {
  constructor(
    private readonly keys: KeyStore,
    private readonly site: Site,
    private readonly settings: Settings,
  ) {}

  @Get(REALM_ROUTE)
  @Route({ access: 'anyone', cors: true })
  async realm(): Promise<object> {
    const { keyId: kid } = await this.keys.signer('RS256');
    const key = await this.keys.publicKey({ alg: 'RS256', kid });
    return {
      realm: realmOf(this.settings),
      public_key: key?.export({ type: 'spki', format: 'der' }).toString('base64'),
      'token-service': this.site.url(PROTOCOL_PATH),
      'account-service': this.site.url('/account'),
      'tokens-not-before': 0,
    };
  }

  @Get(`${PROTOCOL_PATH}/registrations`)
  @Route({ access: 'anyone', page: true })
  register(@Res() reply: Reply): void {
    const query = new URLSearchParams(rawQueryOf(reply.request));
    query.set('prompt', [...splitWords(query.get('prompt')), 'create'].join(' '));
    void reply.redirect(`${this.site.path('/oauth/authorize')}?${query.toString()}`, 302);
  }

  /** It says no more than UserInfo does. */
  @Get(PROFILE_ROUTE)
  @Route({ access: [bearerGuard('openid')], cors: true })
  profile(@CurrentBearer() { subject, userInfo }: Bearer): object {
    const claims = userInfo();
    return {
      id: subject,
      username: claims.preferred_username,
      firstName: claims.given_name,
      lastName: claims.family_name,
      email: claims.email,
      emailVerified: claims.email_verified,
      attributes: {},
    };
  }
}
