import { Controller, HttpCode, Post, Res } from '@nestjs/common';
import { ApiHeader, ApiOkResponse, ApiOperation, ApiTags } from '@nestjs/swagger';
import { clientOf } from '../../clients/admitted-client.js';
import { GRANT_TYPES } from '../../clients/client-metadata.js';
import { ApiForm, ApiRefusals } from '../../platform/http/openapi.js';
import { formOf } from '../../platform/http/parameters.js';
import { originOf, type Reply } from '../../platform/http/request.js';
import { Route } from '../../platform/http/route.js';
import { DpopProofs } from '../../tokens/dpop-proofs.js';
import { ACCESS_TOKEN_TYPE, TokenReply } from '../../tokens/token-issuer.js';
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
  constructor(
    private readonly endpoint: TokenEndpoint,
    private readonly proofs: DpopProofs,
  ) {}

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
    resource: { description: 'The API that the token is for (RFC 8707). It may repeat.' },
    code: { description: 'For authorization_code: the code.' },
    redirect_uri: { description: 'For authorization_code: as in the authorization request.' },
    code_verifier: { description: 'For authorization_code: the PKCE verifier.' },
    refresh_token: { description: 'For refresh_token: the latest one.' },
    username: { description: "For password: the user's email address." },
    password: { description: "For password: the user's password." },
    device_code: { description: 'For the device grant: the code to poll with.' },
    subject_token: { description: 'For token exchange: the access token that the client was called with.' },
    subject_token_type: { description: `For token exchange: \`${ACCESS_TOKEN_TYPE}\`.` },
    audience: { description: 'For token exchange: the same as `resource`.' },
  })
  @ApiHeader({
    name: 'DPoP',
    required: false,
    description: 'A proof, which binds the tokens to its key (RFC 9449).',
  })
  @ApiOkResponse({ description: 'The tokens.', type: TokenReply })
  @ApiRefusals({
    400: 'The request, the grant or the scope is invalid.',
    401: 'Client authentication failed.',
  })
  async issue(@Res() reply: Reply): Promise<void> {
    const { request } = reply;
    const client = clientOf(request);
    const keyThumbprint = await this.proofs.keyOf(request, client.algorithms);
    const tokens = await this.endpoint.handle({
      client,
      form: formOf(request),
      origin: originOf(request),
      keyThumbprint,
    });
    void reply.header('pragma', 'no-cache').send(tokens);
  }
}
