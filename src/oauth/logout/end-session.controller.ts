import { Controller, Get, Post, Res } from '@nestjs/common';
import { ApiOperation, ApiTags } from '@nestjs/swagger';
import { isCrossSitePost } from '../../platform/http/cookies.service.js';
import {
  ApiForm,
  ApiPage,
  ApiQueryParameters,
  ApiRedirect,
  ApiRefusals,
  type ParameterDocs,
} from '../../platform/http/openapi.js';
import { queryOrFormOf } from '../../platform/http/request-params.js';
import type { Reply } from '../../platform/http/request.js';
import { Route } from '../../platform/http/route.js';
import { Site } from '../../platform/http/site.js';
import { UI_LOCALES } from '../../platform/http/ui-locales.js';
import { EndSessionService } from './end-session.service.js';

const ROUTE = '/oauth/logout';

const PARAMETERS: ParameterDocs = {
  id_token_hint: {
    description: 'An ID token of this session, expired or not. Without one, the user is asked first.',
  },
  client_id: { description: 'The client, when there is no hint.' },
  post_logout_redirect_uri: { description: 'One that the client registered.' },
  state: { description: 'Comes back unchanged.' },
  ...UI_LOCALES,
};

@ApiTags('OAuth')
@ApiRefusals({
  400: 'The hint or the redirect URI is invalid. A browser is still offered to sign out, and is not sent back.',
})
@Controller(ROUTE)
export class EndSessionController {
  constructor(
    private readonly logout: EndSessionService,
    private readonly site: Site,
  ) {}

  @Get()
  @Route({ access: 'anyone', page: true })
  @ApiOperation({ summary: 'Sign the user out, for a client' })
  @ApiQueryParameters(PARAMETERS)
  @ApiRedirect('To the post_logout_redirect_uri.')
  @ApiPage('A confirmation, or the signed-out page.')
  end(@Res() reply: Reply): Promise<void> {
    return this.logout.end(reply, queryOrFormOf(reply.request));
  }

  @Post()
  @Route({ access: 'anyone', page: true })
  @ApiOperation({ summary: 'Sign the user out, from a form' })
  @ApiForm(PARAMETERS)
  @ApiRedirect('To the post_logout_redirect_uri.')
  @ApiPage('A confirmation, or the signed-out page.')
  async endByPost(@Res() reply: Reply): Promise<void> {
    if (!isCrossSitePost(reply.request)) return this.end(reply);
    const form = queryOrFormOf(reply.request);
    const query = Object.fromEntries(Object.keys(PARAMETERS).map((name) => [name, form.get(name)]));
    void reply.redirect(this.site.path(ROUTE, query), 303);
  }
}
