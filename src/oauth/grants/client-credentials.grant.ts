import { Injectable } from '@nestjs/common';
import { RequestedAccess } from '../requested-access.js';
import type { Entitlement, Grant, TokenRequest } from './grant.js';

/** RFC 6749 §4.4. It writes nothing. */
@Injectable()
export class ClientCredentialsGrant implements Grant<'client_credentials'> {
  readonly type = 'client_credentials';

  constructor(private readonly requested: RequestedAccess) {}

  evaluate({ client, form, hints }: TokenRequest<'client_credentials'>): Promise<Entitlement> {
    return this.requested.read(client, this.type, form, hints);
  }
}
