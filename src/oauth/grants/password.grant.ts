import { Injectable } from '@nestjs/common';
import { v7 as uuidv7 } from 'uuid';
import { Refusal } from '../../platform/http/refusal.js';
import { Clock, epochSeconds } from '../../platform/runtime/clock.js';
import { SecondFactorPolicy } from '../../sign-in/second-factor-policy.js';
import type { Authorization } from '../../tokens/authorization.js';
import { RefreshTokens } from '../../tokens/refresh-tokens.js';
import { PasswordCheck, WRONG_CREDENTIALS } from '../../users/password-check.js';
import { whilePasswordIsUnchanged } from '../../users/unchanged-password.js';
import { ResourceRules } from '../resource-rules.js';
import { grantableScopes } from '../scope-rules.js';
import type { Entitlement, Grant, TokenRequest } from './grant.js';

/** RFC 6749 §4.3. RFC 9700 §2.4 forbids it, so it is only for clients that list it. */
@Injectable()
export class PasswordGrant implements Grant {
  readonly type = 'password';

  constructor(
    private readonly passwords: PasswordCheck,
    private readonly secondFactor: SecondFactorPolicy,
    private readonly refreshTokens: RefreshTokens,
    private readonly rules: ResourceRules,
    private readonly clock: Clock,
  ) {}

  async evaluate(request: TokenRequest): Promise<Entitlement> {
    const { client, form, origin } = request;
    const asked = await this.rules.requestedUnasked(client, form);
    const clientId = client.id;
    const attempt = { username: form.require('username'), password: form.require('password'), clientId };
    const user = await this.passwords.verify(origin, attempt);
    if (user.hasSecondFactor || (await this.secondFactor.isDemanded(user, client))) {
      // Any other description would confirm the password.
      const cause = `user ${user.id} needs a second factor, which the password grant cannot ask for`;
      throw new Refusal('invalid_grant', WRONG_CREDENTIALS, {
        cause,
        fix: 'Use the authorization code flow.',
      });
    }

    const userId = user.id;
    const access = { ...asked, scopes: grantableScopes(asked.scopes, client, user) };
    const authTime = epochSeconds(this.clock.now());
    const authorization: Authorization = {
      grantId: uuidv7(),
      clientId,
      userId,
      ...access,
      authTime,
      methods: ['pwd'],
    };
    return {
      ...asked,
      delegation: { user, authorization },
      redeem: async (tokenCreated) => {
        const signIn = {
          type: 'user_authenticated',
          userId,
          clientId,
          metadata: { methods: 'pwd' },
        } as const;
        const begun = await this.refreshTokens.begin(
          request,
          authorization,
          [signIn, tokenCreated],
          whilePasswordIsUnchanged(user),
        );
        if (!begun)
          throw new Refusal('invalid_grant', WRONG_CREDENTIALS, {
            cause: 'the password changed while it was checked',
          });
        return begun.refreshToken;
      },
    };
  }
}
