import { Injectable } from '@nestjs/common';
import type { Client } from '../../clients/client.entity.js';
import { findReturnFault } from '../../clients/return-uris.js';
import { FormTokensService } from '../../platform/http/form-tokens.service.js';
import type { Hints } from '../../platform/http/hints.js';
import { wantsPage } from '../../platform/http/refusal.filter.js';
import { Refusal } from '../../platform/http/refusal.js';
import type { RequestParams } from '../../platform/http/request-params.js';
import type { Reply, Request } from '../../platform/http/request.js';
import { Site, withQuery } from '../../platform/http/site.js';
import { text } from '../../platform/i18n/text.js';
import { template } from '../../platform/views/template.js';
import { ViewsService } from '../../platform/views/views.service.js';
import { SessionsService, type SignedIn } from '../../sessions/sessions.service.js';
import { type FormError, FormErrorsService } from '../../sign-in/form-errors.service.js';
import { type IdTokenHint, IdTokensService } from '../../tokens/id-tokens.service.js';
import { subjectOf } from '../../users/subjects.js';
import { loginOf } from '../../users/user.entity.js';
import { AuthorizationRequestParser, invalidIdTokenHint } from '../authorize/authorization-request-parser.js';
import { readDecision } from '../authorize/resume.controller.js';

const PAGE = template(import.meta.url, 'end-session.hbs');

interface LogoutRequest {
  client?: Client;
  hint?: IdTokenHint;
  redirectUri?: string;
  state?: string;
}

/** OpenID Connect RP-Initiated Logout 1.0. */
@Injectable()
export class EndSessionService {
  constructor(
    private readonly sessions: SessionsService,
    private readonly idTokens: IdTokensService,
    private readonly parser: AuthorizationRequestParser,
    private readonly forms: FormTokensService,
    private readonly formErrors: FormErrorsService,
    private readonly views: ViewsService,
    private readonly site: Site,
  ) {}

  async end(reply: Reply, parameters: RequestParams): Promise<void> {
    const { request } = reply;
    const signedIn = await this.sessions.current(request);
    let logout: LogoutRequest;
    try {
      logout = await this.read(request, parameters);
    } catch (error) {
      if (!wantsPage(request)) throw error;
      // Nothing of a faulty request is used, but its user still wants to sign out.
      const problem = this.formErrors.record(reply, error);
      return signedIn
        ? this.confirm(reply, {}, signedIn, problem)
        : this.views.send(reply, PAGE, { title: text('logout.done'), problem });
    }
    if (signedIn) {
      if (request.method === 'POST' && parameters.get('decision')) {
        this.forms.assert(request, signedIn.session.id);
        if (readDecision(parameters) === 'deny')
          return void reply.redirect(this.site.path('/', { ui_locales: request.uiLocales }), 302);
      } else if (
        logout.hint?.sessionId !== signedIn.session.id ||
        logout.hint.subject !== subjectOf(signedIn.user)
      ) {
        return this.confirm(reply, logout, signedIn);
      }
      await this.sessions.signOut(reply, signedIn.session, logout.client?.id);
    }
    if (logout.redirectUri) void reply.redirect(withQuery(logout.redirectUri, { state: logout.state }), 302);
    else this.views.send(reply, PAGE, { title: text('logout.done') });
  }

  private async read(request: Request, parameters: RequestParams): Promise<LogoutRequest> {
    const token = parameters.get('id_token_hint');
    const hint = token === undefined ? undefined : await this.idTokens.readHint(token);
    const clientId = parameters.get('client_id') ?? hint?.clientId;
    if (hint && hint.clientId !== clientId) throw invalidIdTokenHint();
    hintAtLostReturn(request, parameters, clientId);
    // Without a client, no URI can be checked; the user can still sign out.
    if (clientId === undefined) return {};

    const client = await this.parser.readClient(request, clientId);
    const redirectUri = parameters.get('post_logout_redirect_uri');
    const fault = redirectUri && findReturnFault(client, 'post_logout_redirect_uri', redirectUri);
    if (fault)
      throw new Refusal(
        'invalid_request',
        'The post_logout_redirect_uri is not registered for this app',
        fault,
      );
    return { client, hint, redirectUri, state: parameters.get('state') };
  }

  private confirm(
    reply: Reply,
    { client, redirectUri, state }: LogoutRequest,
    { session, user }: SignedIn,
    problem?: FormError,
  ): void {
    const fields = { client_id: client?.id, post_logout_redirect_uri: redirectUri, state };
    this.views.send(reply, PAGE, {
      title: text('logout.title'),
      login: loginOf(user),
      clientName: client?.shownName,
      fields,
      formToken: this.forms.issue(reply, session.id),
      problem,
    });
  }
}

function hintAtLostReturn(hints: Hints, parameters: RequestParams, clientId: string | undefined): void {
  const fix = 'Send post_logout_redirect_uri, with id_token_hint or client_id.';
  const foreign = ['redirect_uri', 'returnTo', 'logout_uri', 'post_logout_redirect_url'].find((name) =>
    parameters.wasSent(name),
  );
  if (!parameters.wasSent('post_logout_redirect_uri')) {
    if (foreign)
      hints.hint('logout', () => ({
        cause: `${foreign} was ignored, so the user is not sent back to the app`,
        fix,
      }));
  } else if (clientId === undefined) {
    hints.hint('logout', () => ({
      cause: 'post_logout_redirect_uri was ignored, because the request names no client',
      fix,
    }));
  }
}
