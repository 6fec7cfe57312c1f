import { Controller, HttpCode, Post, Res } from '@nestjs/common';
import { ApiOkResponse, ApiOperation, ApiTags } from '@nestjs/swagger';
import { clientOf } from '../../clients/admitted-client.js';
import { GRANT_TYPES } from '../../clients/client-metadata.js';
import { ApiForm, ApiRefusals } from '../../platform/http/openapi.js';
import { formOf } from '../../platform/http/parameters.js';
import { originOf, type Reply } from '../../platform/http/request.js';
import { Route } from '../../platform/http/route.js';
import { TokenReply } from '../../tokens/token-issuer.js';
import {
  CLIENT_PARAMETERS,
  CLIENT_SECURITY,
  ClientAuthenticationGuard,
  ClientThrottlingGuard,
} from '../client-auth/client.guards.js';
import { TokenEndpoint } from './token-endpoint.js';

@ApiTags('OAuth')
@Controller('oauth/token')
export class TokenController {
  constructor(private readonly endpoint: TokenEndpoint) {}

  @Post()
  @HttpCode(200)
  @Route({ access: [ClientAuthenticationGuard, ClientThrottlingGuard], limit: 'token', cors: true })
  @ApiOperation({ summary: 'Get tokens', security: CLIENT_SECURITY })
  @ApiForm({
    grant_type: {
      description: 'The grant.',
      required: true,
      choices: GRANT_TYPES,
      example: 'client_credentials',
    },
    ...CLIENT_PARAMETERS,
    scope: {
      description: "Scopes, separated by spaces. By default, the client's own or the original grant's.",
    },
    code: { description: 'For authorization_code: the code.' },
    redirect_uri: { description: 'For authorization_code: as in the authorization request.' },
    code_verifier: { description: 'For authorization_code: the PKCE verifier.' },
    refresh_token: { description: 'For refresh_token: the latest one.' },
    username: { description: "For password: the user's email address." },
    password: { description: "For password: the user's password." },
  })
  @ApiOkResponse({ description: 'The tokens.', type: TokenReply })
  @ApiRefusals({
    400: 'The request, the grant or the scope is invalid.',
    401: 'Client authentication failed.',
  })
  async issue(@Res() reply: Reply): Promise<void> {
    const { request } = reply;
    const tokens = await this.endpoint.handle({
      client: clientOf(request),
      form: formOf(request),
      origin: originOf(request),
    });
    void reply.header('pragma', 'no-cache').send(tokens);
  }
}
