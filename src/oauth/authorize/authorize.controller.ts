import { Controller, Get, Post, Res } from '@nestjs/common';
import { ApiOperation, ApiTags } from '@nestjs/swagger';
import {
  ApiForm,
  ApiPage,
  ApiQueryParameters,
  ApiRedirect,
  ApiRefusals,
} from '../../platform/http/openapi.js';
import { queryOrFormOf } from '../../platform/http/parameters.js';
import { header, type Reply } from '../../platform/http/request.js';
import { Route, type RoutePolicy } from '../../platform/http/route.js';
import { Site } from '../../platform/http/site.js';
import { AuthorizationFlow, resumeRoute } from './authorization-flow.js';
import { AUTHORIZATION_PARAMETERS } from './authorization-request.js';
import { PendingAuthorizations } from './pending-authorizations.js';
import { RequestReader } from './request-reader.js';
import { Responder } from './responder.js';

const POLICY: RoutePolicy = { access: 'anyone', limit: 'authorize', page: true };
const REDIRECT = 'To the sign-in page, or to the redirect_uri with `code` or `error`, `state` and `iss`.';
const PAGE = 'The consent page, or the answer as a form_post.';

@ApiTags('OAuth')
@ApiRefusals({ 400: 'The client or the redirect_uri is invalid, so the error cannot be sent there.' })
@Controller('oauth/authorize')
export class AuthorizeController {
  constructor(
    private readonly reader: RequestReader,
    private readonly flow: AuthorizationFlow,
    private readonly pendings: PendingAuthorizations,
    private readonly responder: Responder,
    private readonly site: Site,
  ) {}

  @Get()
  @Route(POLICY)
  @ApiOperation({ summary: 'Start the authorization code flow', description: 'Open this in a browser.' })
  @ApiQueryParameters(AUTHORIZATION_PARAMETERS)
  @ApiRedirect(REDIRECT)
  @ApiPage(PAGE)
  async authorize(@Res() reply: Reply): Promise<void> {
    const parameters = queryOrFormOf(reply.request);
    const client = await this.reader.readClient(reply.request, parameters.require('client_id'));
    const destination = this.reader.readDestination(client, parameters);
    await this.responder.sendingRefusals(reply, destination, async () => {
      const request = await this.reader.readRest(client, destination, parameters);
      // Another site's POST comes without our cookies. The GET that follows a redirect has them.
      if (reply.request.method === 'POST' && header(reply.request, 'sec-fetch-site') === 'cross-site') {
        return void reply.redirect(this.site.path(resumeRoute(await this.pendings.create(request))), 303);
      }
      await this.flow.advance({ reply, client, request });
    });
  }

  @Post()
  @Route(POLICY)
  @ApiOperation({ summary: 'Start the authorization code flow, from a form' })
  @ApiForm(AUTHORIZATION_PARAMETERS)
  @ApiRedirect(REDIRECT)
  @ApiPage(PAGE)
  authorizeByPost(@Res() reply: Reply): Promise<void> {
    return this.authorize(reply);
  }
}
