import { type CanActivate, type ExecutionContext, Injectable } from '@nestjs/common';
import { Settings } from '../../platform/config/settings.js';
import { BearerAuthenticator, missingToken } from '../../platform/http/bearer.js';
import { bearerToken, requestOf } from '../../platform/http/request.js';

const SCOPE = 'events:write';

/** A token that is sent is checked even where none is needed. */
@Injectable()
export class IngestGuard implements CanActivate {
  constructor(
    private readonly tokens: BearerAuthenticator,
    private readonly settings: Settings,
  ) {}

  async canActivate(context: ExecutionContext): Promise<boolean> {
    const request = requestOf(context);
    if (bearerToken(request) !== undefined) request.bearer = await this.tokens.authenticate(request, [SCOPE]);
    else if (!this.settings.eventsPublicIngest) {
      throw missingToken(
        request,
        `A bearer token with the scope ${SCOPE} is required, unless OAUTH2_EVENTS_PUBLIC_INGEST is true`,
        `Get a token with the scope ${SCOPE}.`,
      );
    }
    return true;
  }
}
