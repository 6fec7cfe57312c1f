import { Injectable } from '@nestjs/common';
import { RequestedAccessService } from '../requested-access.service.js';
import type { GrantResult, Grant, TokenRequest } from './grant.js';

/** RFC 6749 §4.4. It writes nothing. */
@Injectable()
export class ClientCredentialsGrant implements Grant<'client_credentials'> {
  readonly type = 'client_credentials';

  constructor(private readonly requested: RequestedAccessService) {}

  evaluate({ client, form, hints }: TokenRequest<'client_credentials'>): Promise<GrantResult> {
    return this.requested.read(client, this.type, form, hints);
  }
}
