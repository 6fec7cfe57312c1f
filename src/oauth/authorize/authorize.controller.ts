import { Controller, Get, Post, Res } from '@nestjs/common';
import { ApiOperation, ApiTags } from '@nestjs/swagger';
import type { Client } from '../../clients/client.entity.js';
import { isCrossSitePost } from '../../platform/http/cookies.service.js';
import {
  ApiForm,
  ApiPage,
  ApiQueryParameters,
  ApiRedirect,
  ApiRefusals,
} from '../../platform/http/openapi.js';
import { queryOrFormOf } from '../../platform/http/request-params.js';
import type { Reply } from '../../platform/http/request.js';
import { RoutePolicy } from '../../platform/http/route-policy.js';
import { Route } from '../../platform/http/route.js';
import { Site } from '../../platform/http/site.js';
import { AuthorizationFlowService } from './authorization-flow.service.js';
import { AuthorizationRequestParser } from './authorization-request-parser.js';
import { AUTHORIZATION_PARAMETERS, type AuthorizationRequest } from './authorization-request.js';
import { AuthorizationResponder } from './authorization-responder.js';
import { assertPushedIfRequired } from './client-requirements.js';
import { PendingAuthorizationsService, resumeRoute } from './pending-authorizations.service.js';
import { PUSHED_PREFIX, PushedRequestsService } from './pushed-requests.service.js';

const POLICY: RoutePolicy = { access: 'anyone', limit: 'authorize', page: true };
const REDIRECT = 'To the sign-in page, or to the redirect_uri with `code` or `error`, `state` and `iss`.';
const PAGE = 'The consent page, or the answer as a form_post.';
const EXPOSED_SECRET = {
  cause: 'the request has a client_secret, which was ignored, and which a browser has now seen',
  fix: 'Send the secret only from your server to /oauth/token, and rotate it.',
};
const PARAMETERS = {
  ...AUTHORIZATION_PARAMETERS,
  request_uri: {
    description: 'From /oauth/par. Only `client_id` is then needed beside it, and the rest is ignored.',
  },
};

@ApiTags('OAuth')
@ApiRefusals({ 400: 'The client or the redirect_uri is invalid, so the error cannot be sent there.' })
@Controller('oauth/authorize')
export class AuthorizeController {
  constructor(
    private readonly parser: AuthorizationRequestParser,
    private readonly flow: AuthorizationFlowService,
    private readonly pendings: PendingAuthorizationsService,
    private readonly pushed: PushedRequestsService,
    private readonly responder: AuthorizationResponder,
    private readonly site: Site,
  ) {}

  @Get()
  @Route(POLICY)
  @ApiOperation({ summary: 'Start the authorization code flow', description: 'Open this in a browser.' })
  @ApiQueryParameters(PARAMETERS)
  @ApiRedirect(REDIRECT)
  @ApiPage(PAGE)
  async authorize(@Res() reply: Reply): Promise<void> {
    const parameters = queryOrFormOf(reply.request);
    const client = await this.parser.readClient(reply.request, parameters.require('client_id'));
    if (parameters.wasSent('client_secret')) reply.request.hint('secret', () => EXPOSED_SECRET);
    const requestUri = parameters.get('request_uri');
    if (requestUri?.startsWith(PUSHED_PREFIX))
      return this.begin(reply, client, await this.pushed.open(client, requestUri));

    const destination = this.parser.readDestination(client, parameters);
    await this.responder.sendingRefusals(reply, destination, async () => {
      assertPushedIfRequired(client, false);
      await this.begin(
        reply,
        client,
        await this.parser.readRest(client, destination, parameters, reply.request),
      );
    });
  }

  @Post()
  @Route(POLICY)
  @ApiOperation({ summary: 'Start the authorization code flow, from a form' })
  @ApiForm(PARAMETERS)
  @ApiRedirect(REDIRECT)
  @ApiPage(PAGE)
  authorizeByPost(@Res() reply: Reply): Promise<void> {
    return this.authorize(reply);
  }

  private async begin(reply: Reply, client: Client, request: AuthorizationRequest): Promise<void> {
    if (!isCrossSitePost(reply.request)) return this.flow.advance({ reply, client, request });
    void reply.redirect(this.site.path(resumeRoute(await this.pendings.create(request))), 303);
  }
}
