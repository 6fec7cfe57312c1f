import { Injectable } from '@nestjs/common';
import { DEVICE_CODE } from '../../clients/grant-types.js';
import { Refusal } from '../../platform/http/refusal.js';
import { Clock } from '../../platform/runtime/clock.js';
import { Sessions } from '../../sessions/sessions.js';
import { RefreshTokens } from '../../tokens/refresh-tokens.js';
import { Users } from '../../users/users.js';
import type { DeviceCode } from '../device/device-code.entity.js';
import { DeviceCodes } from '../device/device-codes.js';
import { RequestedAccess } from '../requested-access.js';
import { delegationOf, invalidGrant, type Entitlement, type Grant, type TokenRequest } from './grant.js';

const PRESENTED = 'device code';
const SPENT = 'the device code was already used';

/** RFC 8628 §3.4 and §3.5. */
@Injectable()
export class DeviceCodeGrant implements Grant<typeof DEVICE_CODE> {
  readonly type = DEVICE_CODE;

  constructor(
    private readonly codes: DeviceCodes,
    private readonly refreshTokens: RefreshTokens,
    private readonly requested: RequestedAccess,
    private readonly users: Users,
    private readonly sessions: Sessions,
    private readonly clock: Clock,
  ) {}

  async evaluate(request: TokenRequest<typeof DEVICE_CODE>): Promise<Entitlement> {
    const { client, form } = request;
    const code = await this.codes.find(form.require('device_code'));
    if (!code) throw invalidGrant(PRESENTED, 'the device code is unknown, was revoked, or expired long ago');
    if (code.clientId !== client.id)
      throw invalidGrant(PRESENTED, 'the device code was issued to another client');
    if (code.state === 'spent') throw invalidGrant(PRESENTED, SPENT);
    if (code.state === 'denied')
      throw new Refusal('access_denied', 'The user denied the request', { status: 400 });
    if (this.clock.hasPassed(code.validUntil))
      throw new Refusal('expired_token', 'The device code has expired');
    const { granted } = code;
    if (!granted) throw await this.keepWaiting(code);
    // As for an authorization code: the client has had its logout token, and would get no other.
    if (!(await this.sessions.endOf(granted.sessionId)))
      throw invalidGrant(PRESENTED, 'the session that allowed the device has ended');

    return {
      ...(await this.requested.within(granted, form.all('resource'))),
      delegation: await delegationOf(this.users, granted, PRESENTED),
      redeem: async (tokenCreated) => {
        const begun = await this.refreshTokens.begin(
          request,
          granted,
          [tokenCreated],
          this.codes.spending(code),
        );
        if (!begun) throw invalidGrant(PRESENTED, SPENT);
        return begun.refreshToken;
      },
    };
  }

  private async keepWaiting(code: DeviceCode): Promise<Refusal> {
    const { tooSoon } = await this.codes.poll(code);
    if (!tooSoon) return new Refusal('authorization_pending', 'The user has not decided yet');
    return new Refusal('slow_down', 'Wait five seconds longer between polls', {
      expected: `${code.pollInterval} s between polls`,
    });
  }
}
