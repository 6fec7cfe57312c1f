import { Inject, Injectable } from '@nestjs/common';
import type { Client } from '../../clients/client.entity.js';
import { Clients } from '../../clients/clients.js';
import { EventRecorder } from '../../events/event-recorder.js';
import type { EventFacts } from '../../events/event-types.js';
import { Metrics } from '../../metrics/metrics.js';
import { Refusal } from '../../platform/http/refusal.js';
import { Clock } from '../../platform/runtime/clock.js';
import { assuranceOf, MULTI_FACTOR } from '../../sessions/assurance.js';
import { SecondFactorPolicy } from '../../sign-in/second-factor-policy.js';
import { invalidProof } from '../../tokens/dpop-proofs.js';
import { TokenIssuer, type Delegation, type TokenReply } from '../../tokens/token-issuer.js';
import { assertMayUse, explainNotAdmitted } from '../client-access.js';
import { GRANTS, type Grant, type TokenRequest } from '../grants/grant.js';
import { grantableScopes } from '../scope-rules.js';

/** The steps of every token request. What applies to all grants is here, so that none can skip it. */
@Injectable()
export class TokenEndpoint {
  private readonly issued;

  constructor(
    @Inject(GRANTS) readonly grants: Grant[],
    private readonly issuer: TokenIssuer,
    private readonly secondFactor: SecondFactorPolicy,
    private readonly clients: Clients,
    private readonly events: EventRecorder,
    private readonly clock: Clock,
    metrics: Metrics,
  ) {
    this.issued = metrics.counter('oauth_token_issued_total', 'Access tokens issued.', ['grant_type']);
    for (const { type } of grants) this.issued.inc({ grant_type: type }, 0);
  }

  async handle(request: TokenRequest): Promise<TokenReply> {
    const { client, form, origin, keyThumbprint } = request;
    const issuedAtMs = this.clock.now();
    const grant = this.grantNamed(form.require('grant_type'));
    assertMayUse(client, grant.type);
    if (!keyThumbprint && (client.settings.dpop_bound_access_tokens || client.isFapi)) {
      throw invalidProof('the client must use DPoP, and the request has no DPoP header');
    }

    const { scopes: entitled, resources, delegation, exchanged, redeem } = await grant.evaluate(request);
    if (delegation) await this.assertAdmitted(client, delegation);
    const scopes = grantableScopes(entitled, client, delegation?.user);
    // Signing comes first: if it failed after the grant was spent, the client would be left with nothing.
    const order = { client, scopes, resources, delegation, exchanged, keyThumbprint, issuedAtMs };
    const { reply, claims } = await this.issuer.issue(order);

    const metadata = {
      grant_type: grant.type,
      scope: claims.scope,
      jti: claims.jti,
      grant_id: claims.grant_id,
    };
    const created: EventFacts = {
      type: 'token_created',
      clientId: client.id,
      userId: delegation?.user.id,
      metadata,
    };
    if (client.expiresAt) await this.clients.markUsed(client);
    if (redeem) reply.refresh_token = await redeem(created);
    else this.events.note(origin, created);
    this.issued.inc({ grant_type: grant.type });
    return reply;
  }

  private grantNamed(type: string): Grant {
    const grant = this.grants.find((candidate) => candidate.type === type);
    if (grant) return grant;
    const expected = this.grants.map((candidate) => candidate.type).join(', ');
    throw new Refusal('unsupported_grant_type', `grant_type must be one of ${expected}`, {
      expected,
      received: type,
    });
  }

  /** Checked at every refresh too, so that a new rule reaches those who are signed in already. */
  private async assertAdmitted(client: Client, { user, authorization }: Delegation): Promise<void> {
    const notAdmitted = explainNotAdmitted(client, user);
    if (notAdmitted) throw new Refusal('invalid_grant', 'The user may not use this client', notAdmitted);
    if (
      assuranceOf(authorization.methods) !== MULTI_FACTOR &&
      (await this.secondFactor.isDemanded(user, client))
    ) {
      throw new Refusal('invalid_grant', 'The user must sign in again, with a second factor');
    }
  }
}
