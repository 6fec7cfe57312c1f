import { Controller, HttpCode, Post, Req } from '@nestjs/common';
import { ApiOkResponse, ApiOperation, ApiProperty, ApiTags } from '@nestjs/swagger';
import { clientOf } from '../../clients/admitted-client.js';
import { DEVICE_CODE } from '../../clients/grant-types.js';
import { ApiForm, ApiRefusals } from '../../platform/http/openapi.js';
import { formOf } from '../../platform/http/request-params.js';
import { originOf, type Request } from '../../platform/http/request.js';
import { Route } from '../../platform/http/route.js';
import { Site } from '../../platform/http/site.js';
import { ACCESS_PARAMETERS } from '../authorize/authorization-request.js';
import { ClientThrottlingGuard } from '../client-auth/client-throttling.guard.js';
import {
  CLIENT_PARAMETERS,
  CLIENT_SECURITY,
  ClientAuthenticationGuard,
} from '../client-auth/client.guards.js';
import { RequestedAccessService } from '../requested-access.service.js';
import { DEVICE_CODE_LIFETIME, DeviceCodesService, POLL_INTERVAL } from './device-codes.service.js';

export class DeviceAuthorizationReply {
  @ApiProperty({ description: 'For the token endpoint.' }) device_code!: string;
  @ApiProperty({ description: 'For the user to enter.', example: 'WDJB-MJHT' }) user_code!: string;
  @ApiProperty({ description: 'Where the user enters it.' }) verification_uri!: string;
  @ApiProperty({ description: 'The same with the code in it, for a QR code.' })
  verification_uri_complete!: string;
  @ApiProperty({ description: 'Seconds.' }) expires_in!: number;
  @ApiProperty({ description: 'Seconds to wait between polls.' }) interval!: number;
}

@ApiTags('OAuth')
@Controller('oauth/device_authorization')
export class DeviceAuthorizationController {
  constructor(
    private readonly codes: DeviceCodesService,
    private readonly requested: RequestedAccessService,
    private readonly site: Site,
  ) {}

  @Post()
  @HttpCode(200)
  @Route({ access: [ClientAuthenticationGuard, ClientThrottlingGuard], limit: 'token', cors: true })
  @ApiOperation({ summary: 'Start the device flow', description: 'RFC 8628.', security: CLIENT_SECURITY })
  @ApiForm({ ...CLIENT_PARAMETERS, ...ACCESS_PARAMETERS })
  @ApiOkResponse({ description: 'The codes.', type: DeviceAuthorizationReply })
  @ApiRefusals({
    400: 'The client lacks the grant, or the scope is invalid.',
    401: 'Client authentication failed.',
  })
  async start(@Req() request: Request): Promise<DeviceAuthorizationReply> {
    const client = clientOf(request);
    const requested = await this.requested.read(client, DEVICE_CODE, formOf(request), request);
    const { deviceCode, userCode } = await this.codes.create(originOf(request), client.id, requested);
    return {
      device_code: deviceCode,
      user_code: userCode,
      verification_uri: this.site.url('/device'),
      verification_uri_complete: this.site.url('/device', { user_code: userCode }),
      expires_in: DEVICE_CODE_LIFETIME,
      interval: POLL_INTERVAL,
    };
  }
}
