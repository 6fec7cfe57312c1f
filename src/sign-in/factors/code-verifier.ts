import { Injectable } from '@nestjs/common';
import { originOf, type Request } from '../../platform/http/request.js';
import { Text, text } from '../../platform/i18n/text.js';
import { CodeGuessLimiter } from '../../users/factors/code-guess-limiter.js';
import { RecoveryCodesService } from '../../users/factors/recovery-codes.service.js';
import { FailedSignInsService } from '../../users/failed-sign-ins.service.js';
import { TotpService } from './totp.service.js';

export const WRONG_CODE = text('factor.wrong_code');

/** The one place where a typed code is checked. Each method answers with its `amr` value. */
@Injectable()
export class CodeVerifier {
  constructor(
    private readonly totp: TotpService,
    private readonly recoveryCodes: RecoveryCodesService,
    private readonly guesses: CodeGuessLimiter,
    private readonly failures: FailedSignInsService,
  ) {}

  appCode(request: Request, userId: string, typed: string): Promise<string> {
    return this.check(request, userId, 'otp', async () => {
      const outcome = await this.totp.spend(userId, typed);
      if (outcome === 'used') return text('factor.used_code');
      return outcome === 'wrong' ? WRONG_CODE : undefined;
    });
  }

  /** These have a count of their own, so that someone who guesses at the app's codes does not lock the owner out. */
  recoveryCode(request: Request, userId: string, typed: string): Promise<string> {
    return this.check(request, userId, 'recovery', async () =>
      (await this.recoveryCodes.spend(userId, typed)) ? undefined : text('factor.wrong_recovery_code'),
    );
  }

  private async check(
    request: Request,
    userId: string,
    method: string,
    findFault: () => Promise<Text | undefined>,
  ): Promise<string> {
    const subject = `${method} ${userId}`;
    await this.guesses.charge(subject);
    const fault = await findFault();
    if (fault) {
      const cause = `wrong or used ${method} code for user ${userId}`;
      return this.failures.refuse(originOf(request), fault, {
        method,
        userId,
        clientId: request.clientId,
        cause,
        fix: "Use a new code. If the app's codes keep failing, set the device's clock, or remove the user's factors.",
      });
    }
    await this.guesses.reset(subject);
    return method;
  }
}
