import { Injectable } from '@nestjs/common';
import { PRIVILEGED_SCOPES } from '../clients/built-in-scopes.js';
import { ClientSettings } from '../clients/client-metadata.js';
import { ClientsService } from '../clients/clients.service.js';
import { Database } from '../platform/database/database.js';
import { Site } from '../platform/http/site.js';
import { MINUTE } from '../platform/runtime/clock.js';
import type { Origin } from '../platform/runtime/origin.js';

export const SWAGGER_CLIENT_ID = 'portico:swagger-ui';
export const SWAGGER_CALLBACK = '/swagger-ui/callback';
/** Those that this server's own routes take. */
export const SWAGGER_SCOPES = [...PRIVILEGED_SCOPES, 'openid', 'profile', 'email'];

/** The public client behind Swagger UI's Authorize button. A server whose administrators never press it has none. */
@Injectable()
export class SwaggerClientService {
  constructor(
    private readonly database: Database,
    private readonly clients: ClientsService,
    private readonly site: Site,
  ) {}

  async ensure(origin: Origin): Promise<void> {
    const settings: ClientSettings = {
      client_name: 'Swagger UI',
      token_endpoint_auth_method: 'none',
      redirect_uris: [this.site.url(SWAGGER_CALLBACK)],
      scope: SWAGGER_SCOPES.join(' '),
      access_token_lifetime: 15 * MINUTE,
    };
    await this.database.transaction(origin, async (tx) => {
      await tx.lock(`client ${SWAGGER_CLIENT_ID}`);
      const known = await this.clients.find(SWAGGER_CLIENT_ID, tx.manager);
      if (!known) await this.clients.create(tx, { id: SWAGGER_CLIENT_ID, source: 'built-in', settings });
      else if (known.source === 'built-in') await this.clients.update(tx, known.id, { settings });
    });
  }
}
