import { Controller, Get, Res } from '@nestjs/common';
import { ApiExcludeController } from '@nestjs/swagger';
import { Client } from '../clients/client.entity.js';
import { ClientsService } from '../clients/clients.service.js';
import { prefixOf } from '../clients/redirect-patterns.js';
import { findReturnFault } from '../clients/return-uris.js';
import { CookiesService } from '../platform/http/cookies.service.js';
import { Refusal } from '../platform/http/refusal.js';
import { QueryParameters, RequestParams } from '../platform/http/request-params.js';
import type { Reply } from '../platform/http/request.js';
import { Route } from '../platform/http/route.js';
import { MINUTE } from '../platform/runtime/clock.js';
import { AssetsService } from '../platform/views/assets.service.js';
import { template } from '../platform/views/template.js';
import { ViewsService } from '../platform/views/views.service.js';
import { SessionsService } from '../sessions/sessions.service.js';
import { PROTOCOL_PATH } from './keycloak-paths.js';

const FRAME = template(import.meta.url, 'frame.hbs');

/** Holds the session's id, which is no secret, for the status frame's script. */
const STATUS_COOKIE = 'session_status';

/** The two hidden frames of keycloak-js. Any page may frame them: they show nothing, and answer only a client's own origins. */
@ApiExcludeController()
@Controller(PROTOCOL_PATH)
export class SessionFramesController {
  constructor(
    private readonly sessions: SessionsService,
    private readonly clients: ClientsService,
    private readonly cookies: CookiesService,
    private readonly views: ViewsService,
    assets: AssetsService,
  ) {
    for (const name of ['cookie-check', 'session-status'])
      assets.add(`${name}.js`, new URL(`${name}.browser.js`, import.meta.url));
    sessions.cookieChanged.push((reply) => cookies.clear(reply, STATUS_COOKIE));
  }

  @Get('3p-cookies/step1.html')
  @Route({ access: 'anyone', page: true, limit: 'none' })
  cookieCheck(@Res() reply: Reply): void {
    this.views.send(reply, FRAME, { script: 'cookie-check.js' }, { 'frame-ancestors': '*' });
  }

  @Get('login-status-iframe.html')
  @Route({ access: 'anyone', page: true, limit: 'none' })
  statusFrame(@Res() reply: Reply): void {
    this.views.send(reply, FRAME, { script: 'session-status.js' }, { 'frame-ancestors': '*' });
  }

  /** Every open tab of an office asks once a minute, which would use up the limit of its address. */
  @Get('login-status-iframe.html/init')
  @Route({ access: 'anyone', limit: 'none' })
  async status(
    @QueryParameters() query: RequestParams,
    @Res({ passthrough: true }) reply: Reply,
  ): Promise<{ session_id?: string }> {
    const client = await this.clients.find(query.require('client_id'));
    const origin = query.require('origin');
    reply.request.clientId = client?.id;
    if (!client || client.disabled || client.isSelfRegistered || !isOriginOf(client, origin))
      throw new Refusal('invalid_request', 'The origin is not one of this client', {
        cause: "the session frame was asked by a page at none of the origins of an operator's client",
        received: origin,
        fix: "Check the app's client id, and give that client a redirect URI or pattern at this origin.",
      });

    const id = (await this.sessions.peek(reply.request))?.session.id;
    if (id) this.cookies.write(reply, STATUS_COOKIE, id, MINUTE, { httpOnly: false });
    return { session_id: id };
  }
}

function isOriginOf(client: Client, origin: string): boolean {
  const { redirect_uris: uris = [], redirect_uri_patterns: patterns = [] } = client.settings;
  if (URL.parse(origin)?.origin !== origin) return false;
  return [...uris, ...patterns.map(prefixOf)].some((known) => {
    const { pathname = '', search = '' } = URL.parse(known ?? '') ?? {};
    return (
      (pathname.startsWith('/') && !findReturnFault(client, 'redirect_uri', origin + pathname + search)) ||
      known === origin
    );
  });
}
