import { Injectable } from '@nestjs/common';
import { EventRecorder } from '../../events/event-recorder.js';
import type { Refusal } from '../../platform/http/refusal.js';
import { Clock } from '../../platform/runtime/clock.js';
import type { Origin } from '../../platform/runtime/origin.js';
import { hadConsent } from '../../tokens/authorization.js';
import type { RefreshFamily } from '../../tokens/refresh-family.entity.js';
import { RefreshLifetimesService } from '../../tokens/refresh-lifetimes.service.js';
import { type PresentedRefreshToken, RefreshTokensService } from '../../tokens/refresh-tokens.service.js';
import { TokenRevoker } from '../../tokens/token-revoker.js';
import { UsersService } from '../../users/users.service.js';
import { assertWithin } from '../access-refusals.js';
import { RequestedAccessService } from '../requested-access.service.js';
import {
  delegationOf,
  type GrantResult,
  explainOtherClient,
  findKeyFault,
  type Grant,
  invalidGrant,
  type TokenRequest,
} from './grant.js';

const PRESENTED = 'refresh token';

/** RFC 6749 §6, with rotation as in RFC 9700 §4.14.2. */
@Injectable()
export class RefreshTokenGrant implements Grant<'refresh_token'> {
  readonly type = 'refresh_token';

  constructor(
    private readonly refreshTokens: RefreshTokensService,
    private readonly lifetimes: RefreshLifetimesService,
    private readonly revoker: TokenRevoker,
    private readonly requested: RequestedAccessService,
    private readonly users: UsersService,
    private readonly events: EventRecorder,
    private readonly clock: Clock,
  ) {}

  async evaluate(request: TokenRequest<'refresh_token'>): Promise<GrantResult> {
    const { client, form, hints } = request;
    const presented = await this.usableToken(request);
    const { granted } = presented.family;
    const asked = form.words('scope');
    const held = asked.filter((scope) => granted.scopes.includes(scope));
    assertWithin(
      held.length < asked.length
        ? await this.requested.requiredOnRefresh(client, granted, asked, hints)
        : asked,
      [...granted.scopes, 'offline_access'],
      'part of the original grant',
      'Ask for it in a new authorization request.',
    );
    const scopes =
      held.length > 0
        ? this.requested.scopesFor(client, held).filter((scope) => granted.scopes.includes(scope))
        : granted.scopes;
    return {
      ...(await this.requested.partOf({ ...granted, scopes }, form, hints)),
      consent: hadConsent(granted),
      grantedAt: presented.family.createdAt,
      delegation: await delegationOf(this.users, granted, PRESENTED),
      redeem: async (tokenCreated) => {
        const successor = await this.refreshTokens.rotate(request, presented, tokenCreated);
        if (successor) return successor;
        // Another request came between. Looking again finds out whether it revoked the family or left us behind.
        await this.usableToken(request);
        throw invalidGrant(PRESENTED, {
          cause: 'the refresh token was used by another request at the same moment',
          fix: 'Refresh in one place at a time, or raise OAUTH2_REFRESH_TOKEN_GRACE.',
        });
      },
    };
  }

  private async usableToken(request: TokenRequest<'refresh_token'>): Promise<PresentedRefreshToken> {
    const { client, form, origin } = request;
    const presented = await this.refreshTokens.find(form.require('refresh_token'));
    if ('fault' in presented) throw invalidGrant(PRESENTED, presented.fault);
    const { id, clientId, userId } = presented.family;
    if (clientId !== client.id) {
      throw invalidGrant(PRESENTED, explainOtherClient(PRESENTED, clientId, client.id));
    }
    const keyFault = findKeyFault(presented.family.granted.keyThumbprint, request);
    if (keyFault) throw invalidGrant(PRESENTED, keyFault);
    const ending = await this.lifetimes.endOf(presented.family);
    if (this.clock.hasPassed(ending.at)) {
      this.events.note(origin, {
        type: 'token_expired',
        clientId,
        userId,
        metadata: { kind: 'refresh_token', grant_id: id },
      });
      throw invalidGrant(PRESENTED, ending.explain());
    }
    if (presented.status === 'reused') throw await this.refuseReuse(origin, presented.family);
    return presented;
  }

  private async refuseReuse(origin: Origin, { granted }: RefreshFamily): Promise<Refusal> {
    await this.revoker.revokeReused(origin, granted, 'refresh_token_reused');
    return invalidGrant(PRESENTED, {
      cause:
        'the refresh token had been replaced already; it may be stolen, so its whole grant is now revoked',
      fix: 'Store the new refresh token from every reply.',
    });
  }
}
