import { Controller, Get, HttpCode, Post } from '@nestjs/common';
import { ApiOkResponse, ApiOperation, ApiProperty, ApiPropertyOptional, ApiTags } from '@nestjs/swagger';
import { type Bearer, bearerGuard, CurrentBearer, invalidToken } from '../../platform/http/bearer.js';
import { ApiForm, ApiRefusals, tokenSecurity } from '../../platform/http/openapi.js';
import { RoutePolicy } from '../../platform/http/route-policy.js';
import { Route } from '../../platform/http/route.js';
import { Profile } from '../../users/user-fields.js';

export class UserInfo extends Profile {
  @ApiProperty({ description: "The user's stable id." }) sub!: string;
  @ApiPropertyOptional() email?: string;
  @ApiPropertyOptional() email_verified?: boolean;
  @ApiPropertyOptional({ type: [String] }) groups?: string[];
  @ApiPropertyOptional({ type: [String] }) roles?: string[];
  @ApiPropertyOptional({ description: 'Seconds since 1970.' }) updated_at?: number;
}

const POLICY: RoutePolicy = { access: [bearerGuard('openid')], cors: true };
const CLAIMS = ApiOkResponse({
  description: "The claims of the token's scopes, and those of claim rules.",
  type: UserInfo,
});

@ApiTags('OAuth')
@ApiRefusals({ 401: 'The access token is missing or invalid.', 403: 'The token lacks the scope openid.' })
@Controller('oauth/userinfo')
export class UserInfoController {
  @Get()
  @Route(POLICY)
  @CLAIMS
  @ApiOperation({ summary: "Read the user's claims", security: tokenSecurity('openid') })
  read(@CurrentBearer() { userId, subject, userInfo }: Bearer): UserInfo {
    if (!userId)
      throw invalidToken('The access token is invalid', {
        cause: 'the token has no user',
        fix: 'Use a token from a flow with a user, such as the code flow.',
      });
    return { sub: subject, ...userInfo() };
  }

  @Post()
  @HttpCode(200)
  @Route(POLICY)
  @CLAIMS
  @ApiOperation({ summary: "Read the user's claims, by POST", security: tokenSecurity('openid') })
  @ApiForm({ access_token: { description: 'In place of the Authorization header.' } })
  readByPost(@CurrentBearer() bearer: Bearer): UserInfo {
    return this.read(bearer);
  }
}
