import { Injectable, type CanActivate, type ExecutionContext } from '@nestjs/common';
import { Settings } from '../../platform/config/settings.js';
import { missingToken } from '../../platform/http/bearer.js';
import { Refusal } from '../../platform/http/refusal.js';
import { bearerToken, requestOf } from '../../platform/http/request.js';
import { RegistrationTokensService } from './registration-tokens.service.js';

@Injectable()
export class RegistrationGuard implements CanActivate {
  constructor(
    private readonly tokens: RegistrationTokensService,
    private readonly settings: Settings,
  ) {}

  async canActivate(context: ExecutionContext): Promise<boolean> {
    const { registration } = this.settings;
    if (registration === 'closed') {
      throw new Refusal('access_denied', 'Registration is closed; OAUTH2_REGISTRATION opens it', {
        cause: 'OAUTH2_REGISTRATION is closed',
        fix: 'Create the client in the dashboard, or set OAUTH2_REGISTRATION to token or open.',
      });
    }
    const request = requestOf(context);
    const token = bearerToken(request);
    if (token !== undefined) await this.tokens.accept(token);
    else if (registration === 'token') {
      throw missingToken(
        request,
        'Registration needs an initial access token, unless OAUTH2_REGISTRATION is open',
        'Make a registration token in the dashboard.',
      );
    }
    return true;
  }
}
