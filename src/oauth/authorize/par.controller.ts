import { Controller, Post, Req } from '@nestjs/common';
import { ApiCreatedResponse, ApiOperation, ApiProperty, ApiTags } from '@nestjs/swagger';
import { clientOf } from '../../clients/admitted-client.js';
import { ApiForm, ApiRefusals } from '../../platform/http/openapi.js';
import { Refusal } from '../../platform/http/refusal.js';
import { formOf } from '../../platform/http/request-params.js';
import type { Request } from '../../platform/http/request.js';
import { Route } from '../../platform/http/route.js';
import { DpopProofsService, invalidProof } from '../../tokens/dpop-proofs.service.js';
import { ClientThrottlingGuard } from '../client-auth/client-throttling.guard.js';
import {
  CLIENT_PARAMETERS,
  CLIENT_SECURITY,
  ClientAuthenticationGuard,
} from '../client-auth/client.guards.js';
import { AuthorizationRequestParser } from './authorization-request-parser.js';
import { AUTHORIZATION_PARAMETERS } from './authorization-request.js';
import { PUSHED_LIFETIME, PushedRequestsService } from './pushed-requests.service.js';

export class PushedReply {
  @ApiProperty({ description: 'Send it to /oauth/authorize, with client_id.' }) request_uri!: string;
  @ApiProperty({ description: 'Seconds.' }) expires_in!: number;
}

@ApiTags('OAuth')
@Controller('oauth/par')
export class ParController {
  constructor(
    private readonly parser: AuthorizationRequestParser,
    private readonly pushed: PushedRequestsService,
    private readonly proofs: DpopProofsService,
  ) {}

  @Post()
  @Route({ access: [ClientAuthenticationGuard, ClientThrottlingGuard], limit: 'token', cors: true })
  @ApiOperation({
    summary: 'Push an authorization request',
    description: 'RFC 9126. A DPoP header binds the code to its key.',
    security: CLIENT_SECURITY,
  })
  @ApiForm({ ...AUTHORIZATION_PARAMETERS, ...CLIENT_PARAMETERS })
  @ApiCreatedResponse({
    description: 'The request is valid and is waiting for a browser.',
    type: PushedReply,
  })
  @ApiRefusals({ 400: 'The request is invalid.', 401: 'Client authentication failed.' })
  async push(@Req() request: Request): Promise<PushedReply> {
    const client = clientOf(request);
    const form = formOf(request);
    if (form.get('request_uri'))
      throw Refusal.invalidParameter(
        'request_uri',
        'cannot be pushed',
        'Push the parameters themselves, and send the request_uri of the reply to /oauth/authorize.',
      );
    const checked = await this.parser.readRest(
      client,
      this.parser.readDestination(client, form),
      form,
      request,
    );
    const proven = await this.proofs.keyOf(request, client.algorithms);
    const { keyThumbprint = proven } = checked;
    if (proven && proven !== keyThumbprint)
      throw invalidProof({
        cause: 'the proof is made with another key than dpop_jkt names',
        fix: 'Use one key for both, or leave dpop_jkt out.',
      });
    return {
      request_uri: await this.pushed.push({ ...checked, keyThumbprint }),
      expires_in: PUSHED_LIFETIME,
    };
  }
}
