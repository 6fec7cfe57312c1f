import { Controller, Post, Req } from '@nestjs/common';
import { ApiBody, ApiCreatedResponse, ApiOperation, ApiTags } from '@nestjs/swagger';
import { randomToken } from '../../platform/crypto/random.js';
import { Database } from '../../platform/database/database.js';
import { jsonOf } from '../../platform/http/body.js';
import { ApiRefusals } from '../../platform/http/openapi.js';
import { bearerToken, originOf, type Request } from '../../platform/http/request.js';
import { Route } from '../../platform/http/route.js';
import { Site } from '../../platform/http/site.js';
import { ClientMetadata } from '../client-metadata.js';
import { ClientsService } from '../clients.service.js';
import { ResourcesService } from '../resources.service.js';
import { describeRegistration, RegisteredClient } from './registered-client.js';
import { RegistrationTokensService } from './registration-tokens.service.js';
import { RegistrationGuard } from './registration.guard.js';
import { hintAtNarrowing, readSelfDescription } from './self-registration.js';

const EXAMPLE: ClientMetadata = {
  client_name: 'My Application',
  redirect_uris: ['http://localhost:3000/callback'],
  grant_types: ['authorization_code', 'refresh_token', 'client_credentials'],
  scope: 'openid profile read write',
};

@ApiTags('Clients')
@Controller('clients/register')
export class RegistrationController {
  constructor(
    private readonly clients: ClientsService,
    private readonly tokens: RegistrationTokensService,
    private readonly database: Database,
    private readonly resources: ResourcesService,
    private readonly site: Site,
  ) {}

  @Post()
  @Route({ access: [RegistrationGuard], cors: true })
  @ApiOperation({
    summary: 'Register a client',
    description:
      'RFC 7591. Open on a local server; elsewhere it takes an initial access token. The reply says what was registered, which may be less than was asked for.',
    security: [{}, { bearer: [] }],
  })
  @ApiBody({ type: ClientMetadata, examples: { 'Web app': { value: EXAMPLE } } })
  @ApiCreatedResponse({ description: 'The client was registered.', type: RegisteredClient })
  @ApiRefusals({
    400: 'The metadata is invalid.',
    401: 'The initial access token is missing or invalid.',
    403: 'Registration is closed.',
  })
  async register(@Req() request: Request): Promise<RegisteredClient> {
    const body = jsonOf(request);
    const settings = readSelfDescription(body, await this.resources.openScopes(), 'registeredClients');
    const token = bearerToken(request);
    const managementToken = `manage_${randomToken()}`;
    const saved = await this.database.transaction(originOf(request), async (tx) => {
      if (token) await this.tokens.accept(token, tx);
      return this.clients.create(tx, { source: 'registration', settings, managementToken });
    });
    request.clientId = saved.client.id;
    hintAtNarrowing(request, body, saved.client);
    return describeRegistration(saved, managementToken, this.site);
  }
}
