import { Injectable } from '@nestjs/common';
import { DEVICE_CODE } from '../../clients/grant-types.js';
import { Refusal } from '../../platform/http/refusal.js';
import { Clock, timestamp } from '../../platform/runtime/clock.js';
import { SessionsService } from '../../sessions/sessions.service.js';
import { RefreshTokensService } from '../../tokens/refresh-tokens.service.js';
import { UsersService } from '../../users/users.service.js';
import type { DeviceCode } from '../device/device-code.entity.js';
import { DeviceCodesService } from '../device/device-codes.service.js';
import { RequestedAccessService } from '../requested-access.service.js';
import {
  delegationOf,
  type GrantResult,
  explainOtherClient,
  type Grant,
  invalidGrant,
  type TokenRequest,
} from './grant.js';

const PRESENTED = 'device code';
const START_AGAIN = 'Start a new device authorization.';
const SPENT = {
  cause: 'the device code was already used',
  fix: 'Stop polling once the tokens have arrived.',
};

/** RFC 8628 §3.4 and §3.5. */
@Injectable()
export class DeviceCodeGrant implements Grant<typeof DEVICE_CODE> {
  readonly type = DEVICE_CODE;

  constructor(
    private readonly codes: DeviceCodesService,
    private readonly refreshTokens: RefreshTokensService,
    private readonly requested: RequestedAccessService,
    private readonly users: UsersService,
    private readonly sessions: SessionsService,
    private readonly clock: Clock,
  ) {}

  async evaluate(request: TokenRequest<typeof DEVICE_CODE>): Promise<GrantResult> {
    const { client, form, hints } = request;
    const code = await this.codes.find(form.require('device_code'));
    if (!code)
      throw invalidGrant(PRESENTED, {
        cause: 'the device code is unknown, was revoked, or expired long ago',
        fix: `Poll with the device_code, not the user_code. Otherwise: ${START_AGAIN}`,
      });
    if (code.clientId !== client.id)
      throw invalidGrant(PRESENTED, explainOtherClient(PRESENTED, code.clientId, client.id));
    if (code.state === 'spent') throw invalidGrant(PRESENTED, SPENT);
    if (code.state === 'denied')
      throw new Refusal('access_denied', 'The user denied the request', {
        cause: 'the user denied the request',
        fix: 'Stop polling, and offer to start again.',
        status: 400,
      });
    if (this.clock.hasPassed(code.validUntil))
      throw new Refusal('expired_token', 'The device code has expired', {
        cause: `the device code expired at ${timestamp(code.validUntil)}`,
        fix: START_AGAIN,
      });
    const { granted } = code;
    if (!granted) throw await this.keepWaiting(code);
    // As for an authorization code: the client has had its logout token, and would get no other.
    if (!(await this.sessions.endOf(granted.sessionId)))
      throw invalidGrant(PRESENTED, {
        cause: 'the session that allowed the device has ended',
        fix: START_AGAIN,
      });

    return {
      ...(await this.requested.partOf(granted, form, hints)),
      delegation: await delegationOf(this.users, granted, PRESENTED),
      redeem: (tokenCreated) =>
        this.refreshTokens.issue(request, granted, [tokenCreated], async (tx) => {
          if (!(await this.codes.spend(tx, code))) throw invalidGrant(PRESENTED, SPENT);
        }),
    };
  }

  private async keepWaiting(code: DeviceCode): Promise<Refusal> {
    const { tooSoon } = await this.codes.poll(code);
    if (!tooSoon)
      return new Refusal('authorization_pending', 'The user has not decided yet', {
        cause: 'the user has not decided yet',
        fix: 'Keep polling.',
      });
    return new Refusal('slow_down', 'Wait five seconds longer between polls', {
      cause: 'the device polls too often',
      fix: 'Wait for `interval` between polls, and five seconds longer after each slow_down.',
      expected: `${code.pollInterval} s between polls`,
    });
  }
}
