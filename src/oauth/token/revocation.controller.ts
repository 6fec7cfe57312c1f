import { Controller, HttpCode, Post, Req } from '@nestjs/common';
import { ApiOkResponse, ApiOperation, ApiTags } from '@nestjs/swagger';
import { clientOf } from '../../clients/admitted-client.js';
import { Database } from '../../platform/database/database.js';
import { ApiForm, ApiRefusals } from '../../platform/http/openapi.js';
import { Refusal } from '../../platform/http/refusal.js';
import { formOf } from '../../platform/http/request-params.js';
import { originOf, type Request } from '../../platform/http/request.js';
import { Route } from '../../platform/http/route.js';
import { TokenInspector } from '../../tokens/token-inspector.js';
import { TokenRevoker } from '../../tokens/token-revoker.js';
import {
  CLIENT_PARAMETERS,
  CLIENT_SECURITY,
  ClientAuthenticationGuard,
} from '../client-auth/client.guards.js';

@ApiTags('OAuth')
@Controller('oauth/revoke')
export class RevocationController {
  constructor(
    private readonly inspector: TokenInspector,
    private readonly revoker: TokenRevoker,
    private readonly database: Database,
  ) {}

  @Post()
  @HttpCode(200)
  @Route({ access: [ClientAuthenticationGuard], cors: true })
  @ApiOperation({
    summary: 'Revoke a token',
    description: 'RFC 7009. Revoking a refresh token also ends the access tokens of its grant.',
    security: CLIENT_SECURITY,
  })
  @ApiForm({
    token: { description: 'An access or refresh token.', required: true },
    token_type_hint: {
      description: '`access_token` or `refresh_token`. Not needed: the kind shows in the token.',
    },
    ...CLIENT_PARAMETERS,
  })
  @ApiOkResponse({
    description:
      'The token is not active any more, or never was. The body is empty JSON, which some libraries insist on.',
    schema: { type: 'object', additionalProperties: false },
  })
  @ApiRefusals({
    400: 'The token is missing or belongs to another client.',
    401: 'Client authentication failed.',
  })
  async revoke(@Req() request: Request): Promise<Record<string, never>> {
    const client = clientOf(request);
    const token = await this.inspector.inspect(formOf(request).require('token'));
    if (token.kind === 'unknown')
      request.hint('revocation', () => ({
        ...token.fault,
        cause: `nothing was revoked: ${token.fault.cause}`,
      }));
    // One that is refused only for now has to be revoked too, or it could come back.
    if (token.kind === 'unknown' || (!token.active && token.ended)) return {};
    if (token.claims.client_id !== client.id) {
      const details = {
        cause: 'a client can revoke only its own tokens',
        fix: 'Authenticate as the client that got the token, or revoke it in the dashboard.',
        expected: client.id,
        received: token.claims.client_id,
      };
      throw new Refusal('unauthorized_client', 'The token was issued to another client', details);
    }
    await this.database.transaction(originOf(request), (tx) =>
      this.revoker.revoke(tx, token, 'its client asked for that'),
    );
    return {};
  }
}
