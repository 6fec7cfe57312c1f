import { Injectable } from '@nestjs/common';
import { ClientKeysService } from '../../clients/client-keys.service.js';
import type { Client } from '../../clients/client.entity.js';
import { Settings } from '../../platform/config/settings.js';
import type { Explanation } from '../../platform/http/refusal.js';
import type { RequestParams } from '../../platform/http/request-params.js';
import type { Request } from '../../platform/http/request.js';
import { Site } from '../../platform/http/site.js';
import { Clock, epochSeconds, HOUR } from '../../platform/runtime/clock.js';
import { ReplayCache } from '../../tokens/replay-cache.js';
import { assertionOf, CLOCK_SKEW, findTimeFault, type Assertion } from './assertion.js';
import { explainOtherMethod, type ClientAuthMethod, type Credentials } from './client-auth-method.js';

/** OpenID Connect Core §9. */
@Injectable()
export class PrivateKeyJwt implements ClientAuthMethod {
  readonly name = 'private_key_jwt';

  constructor(
    private readonly keys: ClientKeysService,
    private readonly spent: ReplayCache,
    private readonly site: Site,
    private readonly settings: Settings,
    private readonly clock: Clock,
  ) {}

  read(request: Request, form: RequestParams): Credentials | undefined {
    const assertion = assertionOf(request, form);
    if (!assertion?.selfIssued) return undefined;
    return {
      clientId: assertion.claims.sub,
      findFault: (client) => this.findFault(request, client, assertion),
    };
  }

  private async findFault(
    request: Request,
    client: Client,
    { token, claims }: Assertion,
  ): Promise<Explanation | undefined> {
    const { token_endpoint_auth_method: method, token_endpoint_auth_signing_alg: algorithm } =
      client.settings;
    if (method !== this.name) return explainOtherMethod(client, this.name);
    const now = epochSeconds(this.clock.now());
    const fault = findTimeFault(claims, now) ?? this.findAudienceFault(request, client, claims.aud);
    if (fault) return fault;
    const { jti, exp = 0 } = claims;
    if (exp > now + HOUR + CLOCK_SKEW)
      return {
        cause: 'the assertion lasts longer than an hour',
        fix: 'Give exp in seconds, about a minute ahead.',
      };
    if (typeof jti !== 'string' || jti === '')
      return { cause: 'the assertion lacks a jti', fix: 'Give each assertion a random jti.' };

    const cause = await this.keys.findFault(
      token,
      client.settings,
      algorithm ? [algorithm] : client.algorithms,
    );
    if (cause)
      return {
        cause: `the assertion is not the client's: ${cause}`,
        fix: "Sign with a key whose public half is in the client's jwks or jwks_uri, and name it by its kid.",
      };
    if (await this.spent.spend(`client ${client.id}`, jti, exp + CLOCK_SKEW)) return undefined;
    return {
      cause: 'the assertion was used before',
      fix: 'Make a new one, with a new jti, for each request.',
    };
  }

  /** An assertion that also names another server could be replayed here by that server. */
  private findAudienceFault(request: Request, client: Client, audience: unknown): Explanation | undefined {
    const { issuer } = this.settings;
    const ours: unknown[] = [
      issuer,
      this.site.url('/oauth/token'),
      ...this.site.tokenAliases,
      this.site.calledBy(request),
    ];
    const named = [audience].flat();
    const fits = client.isFapi
      ? audience === issuer
      : named.length > 0 && named.every((one) => ours.includes(one));
    return fits
      ? undefined
      : {
          cause: "the assertion's aud is not this server alone",
          fix: 'Set aud to the issuer, as one string.',
          expected: issuer,
          received: JSON.stringify(audience),
        };
  }
}
