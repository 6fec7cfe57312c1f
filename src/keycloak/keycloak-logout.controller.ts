import { Controller, type ExecutionContext, Get, Injectable, Post, Res } from '@nestjs/common';
import { ApiExcludeController } from '@nestjs/swagger';
import { ClientQueryService } from '../clients/client-query.service.js';
import { Client } from '../clients/client.entity.js';
import { findReturnFault } from '../clients/return-uris.js';
import { ClientAuthenticationGuard } from '../oauth/client-auth/client.guards.js';
import { explainOtherClient, invalidGrant } from '../oauth/grants/grant.js';
import { EndSessionService } from '../oauth/logout/end-session.service.js';
import { Database } from '../platform/database/database.js';
import { isCrossSitePost } from '../platform/http/cookies.service.js';
import { Refusal } from '../platform/http/refusal.js';
import { formOf, queryOrFormOf, RequestParams } from '../platform/http/request-params.js';
import { originOf, type Reply, type Request, requestOf } from '../platform/http/request.js';
import { Route } from '../platform/http/route.js';
import { type Query, Site, withQuery } from '../platform/http/site.js';
import { SessionsService } from '../sessions/sessions.service.js';
import { IdTokensService } from '../tokens/id-tokens.service.js';
import { RefreshTokensService } from '../tokens/refresh-tokens.service.js';
import { TokenRevoker } from '../tokens/token-revoker.js';
import { UsersService } from '../users/users.service.js';
import { PROTOCOL_PATH } from './keycloak-paths.js';

const ROUTE = `${PROTOCOL_PATH}/logout`;
const CARRIED = ['id_token_hint', 'client_id', 'post_logout_redirect_uri', 'state'];

/** A call with a refresh token comes from a client, and any other from a browser. */
@Injectable()
class LogoutCallerGuard extends ClientAuthenticationGuard {
  override async canActivate(context: ExecutionContext): Promise<boolean> {
    return !formOf(requestOf(context)).wasSent('refresh_token') || super.canActivate(context);
  }
}

/** Our own logout, and the three other ways in which Keycloak's apps sign a user out. */
@ApiExcludeController()
@Controller(ROUTE)
export class KeycloakLogoutController {
  constructor(
    private readonly logout: EndSessionService,
    private readonly sessions: SessionsService,
    private readonly refreshTokens: RefreshTokensService,
    private readonly idTokens: IdTokensService,
    private readonly revoker: TokenRevoker,
    private readonly clients: ClientQueryService,
    private readonly users: UsersService,
    private readonly database: Database,
    private readonly site: Site,
  ) {}

  @Get()
  @Route({ access: 'anyone', page: true })
  async end(@Res() reply: Reply): Promise<void> {
    const { request } = reply;
    const query = await this.standardised(queryOrFormOf(request));
    if (query.id_token_hint && !(await this.sessions.peek(request)))
      await this.endByHint(request, query.id_token_hint);
    await this.logout.end(reply, new RequestParams(withQuery('', query).slice(1)));
  }

  @Post()
  @Route({ access: [LogoutCallerGuard], page: true, cors: true })
  async endByPost(@Res() reply: Reply): Promise<void> {
    const { request } = reply;
    const form = formOf(request);

    if (!request.client)
      return isCrossSitePost(request)
        ? void reply.redirect(this.site.path(ROUTE, await this.standardised(form)), 303)
        : this.end(reply);
    await this.endByRefreshToken(request, request.client, form.require('refresh_token'));
    void reply.status(204).send();
  }

  /** Before version 18, apps sent `redirect_uri` and named no client. The user is then asked first. */
  private async standardised(parameters: RequestParams): Promise<Query> {
    const query: Query = Object.fromEntries(CARRIED.map((name) => [name, parameters.get(name)]));
    const uri = (query.post_logout_redirect_uri ??= parameters.get('redirect_uri'));
    if (uri && !query.client_id && !query.id_token_hint) {
      const candidates = await this.clients.withFormat('keycloak');
      query.client_id = candidates.find(
        (client) => !findReturnFault(client, 'post_logout_redirect_uri', uri),
      )?.id;
    }
    return query;
  }

  /** An app's server may call with the ID token alone. A faulty one is refused by the step after this. */
  private async endByHint(request: Request, token: string): Promise<void> {
    const hint = await this.idTokens.readHint(token).catch((error: unknown) => {
      if (!(error instanceof Refusal)) throw error;
    });
    const client = hint && (await this.clients.find(hint.clientId));
    // With HS256, the client could have made the token itself.
    if (
      !hint ||
      !client ||
      !mayEndSessions(client) ||
      client.settings.id_token_signed_response_alg === 'HS256'
    )
      return;
    const user = await this.users.findBySubject(hint.subject);
    if (user)
      await this.database.transaction(originOf(request), (tx) =>
        this.sessions.endForClient(tx, user.id, hint.sessionId, client.id),
      );
  }

  private async endByRefreshToken(request: Request, client: Client, token: string): Promise<void> {
    const found = await this.refreshTokens.find(token);
    if ('fault' in found) {
      if (this.refreshTokens.wasIssued(token)) return;
      throw invalidGrant('refresh token', found.fault);
    }
    const { granted } = found.family;
    if (granted.clientId !== client.id)
      throw invalidGrant('refresh token', explainOtherClient('refresh token', granted.clientId, client.id));
    await this.database.transaction(originOf(request), async (tx) => {
      if (mayEndSessions(client) && !granted.scopes.includes('offline_access'))
        await this.sessions.endForClient(tx, granted.userId, granted.sessionId, client.id);
      await this.revoker.revokeGrant(tx, granted, 'its client signed the user out');
    });
  }
}

/** Only an operator can give a client this format. Any other ends no more than its own grant. */
function mayEndSessions({ settings, disabled }: Client): boolean {
  return settings.token_format === 'keycloak' && !disabled;
}
