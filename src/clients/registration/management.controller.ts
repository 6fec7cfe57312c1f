import { Controller, Delete, Get, HttpCode, Put, Req } from '@nestjs/common';
import {
  ApiBearerAuth,
  ApiBody,
  ApiNoContentResponse,
  ApiOkResponse,
  ApiOperation,
  ApiParam,
  ApiTags,
} from '@nestjs/swagger';
import { Database } from '../../platform/database/database.js';
import type { Transaction } from '../../platform/database/transaction.js';
import { isJsonObject, jsonOf } from '../../platform/http/body.js';
import { TextField } from '../../platform/http/fields.js';
import { ApiRefusals } from '../../platform/http/openapi.js';
import { bearerToken, originOf, type Request } from '../../platform/http/request.js';
import { RoutePolicy } from '../../platform/http/route-policy.js';
import { Route } from '../../platform/http/route.js';
import { Site } from '../../platform/http/site.js';
import { clientOf } from '../admitted-client.js';
import { ClientMetadata } from '../client-metadata.js';
import { invalidMetadata } from '../client-rules.js';
import { ClientSecretsService } from '../client-secrets.service.js';
import type { Client } from '../client.entity.js';
import { ClientsService } from '../clients.service.js';
import { ResourcesService } from '../resources.service.js';
import { assertManagedBy, ManagementGuard } from './management.guard.js';
import { withOperatorDecisions } from './operator-decisions.js';
import { describeRegistration, RegisteredClient } from './registered-client.js';
import { hintAtNarrowing, readSelfDescription } from './self-registration.js';

const POLICY: RoutePolicy = { access: [ManagementGuard], cors: true };

class RegistrationUpdate extends ClientMetadata {
  @TextField({ description: "The client's own id.", required: true })
  client_id!: string;

  @TextField({ description: 'If sent, it must be the current one.' })
  client_secret?: string;
}

/** RFC 7592. */
@ApiTags('Clients')
@ApiBearerAuth()
@ApiParam({ name: 'id', description: 'The client_id.', type: String })
@ApiRefusals({ 401: 'The registration access token is missing or invalid.', 403: 'The client is disabled.' })
@Controller('clients/register/:id')
export class ManagementController {
  constructor(
    private readonly clients: ClientsService,
    private readonly secrets: ClientSecretsService,
    private readonly resources: ResourcesService,
    private readonly database: Database,
    private readonly site: Site,
  ) {}

  @Get()
  @Route(POLICY)
  @ApiOperation({ summary: 'Read a registration' })
  @ApiOkResponse({ description: 'The registration, without its secret.', type: RegisteredClient })
  read(@Req() request: Request): RegisteredClient {
    return describeRegistration({ client: clientOf(request) }, bearerToken(request) ?? '', this.site);
  }

  @Put()
  @Route(POLICY)
  @ApiOperation({
    summary: 'Replace a registration',
    description: 'A field that is left out goes back to its default.',
  })
  @ApiBody({ type: RegistrationUpdate })
  @ApiOkResponse({ description: 'What is now registered.', type: RegisteredClient })
  @ApiRefusals({ 400: 'The metadata is invalid.' })
  async replace(@Req() request: Request): Promise<RegisteredClient> {
    const client = clientOf(request);
    const body = jsonOf(request);
    const { client_id: id, client_secret: secret } = isJsonObject(body) ? body : {};
    if (id !== client.id) throw invalidMetadata('client_id', "must be the client's own id");
    if (secret != null && (typeof secret !== 'string' || !this.secrets.isCurrent(client, secret))) {
      throw invalidMetadata('client_secret', 'must be the current secret; a client cannot choose its own');
    }
    const open = await this.resources.openScopes();
    const saved = await this.database.transaction(originOf(request), async (tx) => {
      const current = await this.lock(tx, request);
      const metadata = readSelfDescription(body, open, 'registeredClients', current.scopes);
      return this.clients.update(tx, client.id, { settings: withOperatorDecisions(current, metadata) });
    });
    hintAtNarrowing(request, body, saved.client);
    return describeRegistration(saved, bearerToken(request) ?? '', this.site);
  }

  @Delete()
  @HttpCode(204)
  @Route(POLICY)
  @ApiOperation({ summary: 'Delete a registration' })
  @ApiNoContentResponse({ description: 'The client is gone, and so are its tokens.' })
  async delete(@Req() request: Request): Promise<void> {
    await this.database.transaction(originOf(request), async (tx) =>
      this.clients.delete(tx, (await this.lock(tx, request)).id),
    );
  }

  /** An operator may have taken the client over while this request waited for it. */
  private async lock(tx: Transaction, request: Request): Promise<Client> {
    return assertManagedBy(
      await this.clients.lock(tx, clientOf(request).id),
      bearerToken(request) ?? '',
      this.secrets,
    );
  }
}
