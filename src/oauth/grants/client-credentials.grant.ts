import { Injectable } from '@nestjs/common';
import { requestedScopes } from '../scope-rules.js';
import type { Entitlement, Grant, TokenRequest } from './grant.js';

/** RFC 6749 §4.4. It reads and writes nothing. */
@Injectable()
export class ClientCredentialsGrant implements Grant {
  readonly type = 'client_credentials';

  evaluate({ client, form }: TokenRequest): Entitlement {
    return { scopes: requestedScopes(client, form) };
  }
}
