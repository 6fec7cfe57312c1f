import { Injectable } from '@nestjs/common';
import { ResourceRules } from '../resource-rules.js';
import type { Entitlement, Grant, TokenRequest } from './grant.js';

/** RFC 6749 §4.4. It writes nothing. */
@Injectable()
export class ClientCredentialsGrant implements Grant {
  readonly type = 'client_credentials';

  constructor(private readonly rules: ResourceRules) {}

  evaluate({ client, form }: TokenRequest): Promise<Entitlement> {
    return this.rules.requestedUnasked(client, form);
  }
}
