import { Controller, Get, Res } from '@nestjs/common';
import { ApiOperation, ApiTags } from '@nestjs/swagger';
import { ApiRedirect } from '../platform/http/openapi.js';
import type { Reply } from '../platform/http/request.js';
import { Route } from '../platform/http/route.js';
import { Site } from '../platform/http/site.js';

@ApiTags('Account')
@Controller('.well-known/change-password')
export class ChangePasswordController {
  constructor(private readonly site: Site) {}

  @Get()
  @Route({ access: 'anyone', page: true })
  @ApiOperation({ summary: 'Find the password page', description: 'Password managers open this.' })
  @ApiRedirect('To /account/password.')
  lead(@Res() reply: Reply): void {
    void reply.redirect(this.site.path('/account/password'), 302);
  }
}
