import { Controller, Header, HttpCode, Post, Req } from '@nestjs/common';
import { ApiHeader, ApiOkResponse, ApiOperation, ApiTags } from '@nestjs/swagger';
import { clientOf } from '../../clients/admitted-client.js';
import { GRANT_TYPES, ruleOf } from '../../clients/grant-types.js';
import { FastReply } from '../../platform/http/fast-reply.js';
import { ApiForm, ApiRefusals, type ParameterDocs } from '../../platform/http/openapi.js';
import { formOf } from '../../platform/http/request-params.js';
import { originOf, type Request } from '../../platform/http/request.js';
import { Route } from '../../platform/http/route.js';
import { DpopProofsService } from '../../tokens/dpop-proofs.service.js';
import { TokenReply } from '../../tokens/token-issuer.js';
import { ClientThrottlingGuard } from '../client-auth/client-throttling.guard.js';
import {
  CLIENT_PARAMETERS,
  CLIENT_SECURITY,
  ClientAuthenticationGuard,
} from '../client-auth/client.guards.js';
import { TokenEndpoint } from './token-endpoint.js';

const GRANT_PARAMETERS: ParameterDocs = Object.fromEntries(
  GRANT_TYPES.flatMap((type) => Object.entries(ruleOf(type).parameters)).map(([name, description]) => [
    name,
    { description, repeats: ['resource', 'audience'].includes(name) },
  ]),
);

@ApiTags('OAuth')
@Controller('oauth/token')
export class TokenController {
  constructor(
    private readonly endpoint: TokenEndpoint,
    private readonly proofs: DpopProofsService,
  ) {}

  @Post()
  @HttpCode(200)
  @FastReply()
  @Header('Pragma', 'no-cache')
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
    ...GRANT_PARAMETERS,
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
  async issue(@Req() request: Request): Promise<TokenReply> {
    const client = clientOf(request);
    const keyThumbprint = await this.proofs.keyOf(request, client.algorithms);
    return this.endpoint.handle(
      { client, origin: originOf(request), hints: request, keyThumbprint },
      formOf(request),
    );
  }
}
