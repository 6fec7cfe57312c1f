import { Inject, Injectable } from '@nestjs/common';
import { AccessPolicy } from '../../access/access-policy.js';
import { findClientDenial } from '../../access/admission-rules.js';
import { ClientsService } from '../../clients/clients.service.js';
import { parametersOf } from '../../clients/grant-types.js';
import { EventRecorder } from '../../events/event-recorder.js';
import type { EventFacts } from '../../events/event-types.js';
import { MetricsService } from '../../metrics/metrics.service.js';
import { RUN_TOGETHER } from '../../platform/http/missing-parameter.js';
import { Refusal } from '../../platform/http/refusal.js';
import type { RequestParams } from '../../platform/http/request-params.js';
import { Clock } from '../../platform/runtime/clock.js';
import { RefreshLifetimesService } from '../../tokens/refresh-lifetimes.service.js';
import { TokenFormats } from '../../tokens/token-formats.js';
import { plainTokensOf, TokenIssuer, type TokenReply } from '../../tokens/token-issuer.js';
import { findSizeFault } from '../../tokens/token-size.js';
import { assertObtainable, hintWithheld, refusalOf } from '../access-refusals.js';
import { type Grant, GRANTS, type TokenRequest } from '../grants/grant.js';

/** The steps of every token request. What applies to all grants is here, so that none can skip it. */
@Injectable()
export class TokenEndpoint {
  private readonly issued;

  constructor(
    @Inject(GRANTS) readonly grants: Grant[],
    private readonly issuer: TokenIssuer,
    private readonly formats: TokenFormats,
    private readonly lifetimes: RefreshLifetimesService,
    private readonly policy: AccessPolicy,
    private readonly clients: ClientsService,
    private readonly events: EventRecorder,
    private readonly clock: Clock,
    metrics: MetricsService,
  ) {
    this.issued = metrics.counter('oauth_token_issued_total', 'Access tokens issued.', ['grant_type']);
    for (const { type } of grants) this.issued.inc({ grant_type: type }, 0);
  }

  async handle(request: Omit<TokenRequest, 'form'>, posted: RequestParams): Promise<TokenReply> {
    const { client, origin, hints, keyThumbprint } = request;
    const issuedAtMs = this.clock.now();
    const grant = this.grantNamed(posted.require('grant_type'));
    const grantType = grant.type;
    const keyBound = keyThumbprint !== undefined;
    // Before the grant runs, so that a client that may not use it cannot try passwords or codes with it.
    const barred = findClientDenial({ client, grantType, keyBound, subject: 'pending' });
    if (barred) throw refusalOf(barred, 'invalid_grant');

    const form = posted.only(parametersOf(grantType));
    const asked = await grant.evaluate({ client, origin, hints, keyThumbprint, form });
    const { named = [], delegation, exchanged, redeem, grantedAt } = asked;
    const subject = delegation
      ? { user: delegation.user, methods: delegation.authorization.methods, present: false }
      : 'client';
    const allowed = await this.policy.decide({ ...asked, client, grantType, keyBound, subject });
    if (allowed.denial) throw refusalOf(allowed.denial, 'invalid_grant');
    assertObtainable(named, client, allowed);
    hintWithheld(hints, allowed.withheld);

    // Signing comes first: if it failed after the grant was spent, the client would be left with nothing.
    const order = {
      client,
      grantType,
      allowed,
      delegation,
      exchanged,
      keyThumbprint,
      issuedAtMs,
    } as const;
    const { reply, claims } = await this.issuer.issue(order);

    const oversize =
      findSizeFault('access token', reply.access_token.length) ??
      findSizeFault('ID token', reply.id_token?.length);
    if (oversize) hints.hint('size', () => oversize);
    const metadata = {
      grant_type: grantType,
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
    this.issued.inc({ grant_type: grantType });

    const format = this.formats.of(client);
    if (!format) return reply;
    const expiry =
      delegation &&
      this.lifetimes.expiryFor(client, delegation.authorization, grantedAt ?? new Date(issuedAtMs));
    return { ...reply, ...(await format.replyFor(reply, plainTokensOf(claims, delegation), expiry)) };
  }

  private grantNamed(type: string): Grant {
    const grant = this.grants.find((candidate) => candidate.type === type);
    if (grant) return grant;
    const expected = this.grants.map((candidate) => candidate.type).join(', ');
    throw new Refusal('unsupported_grant_type', `grant_type must be one of ${expected}`, {
      cause: 'the grant_type is not one that this server has',
      expected,
      received: type,
      fix: adviceFor(type),
    });
  }
}

function adviceFor(grantType: string): string {
  if (grantType.includes('=')) return RUN_TOGETHER;
  if (grantType.includes('jwt-bearer'))
    return 'Send the JWT as client_assertion, with client_credentials. To act for a user, use token exchange.';
  if (grantType === 'implicit') return 'Use authorization_code with PKCE.';
  return 'Send one of the expected names exactly: in lower case, without quotes or spaces.';
}
