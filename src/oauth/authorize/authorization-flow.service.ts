import { Injectable } from '@nestjs/common';
import type { Client } from '../../clients/client.entity.js';
import { ClientsService } from '../../clients/clients.service.js';
import { EventRecorder } from '../../events/event-recorder.js';
import { Database } from '../../platform/database/database.js';
import { FormSubmissionsService } from '../../platform/http/form-submissions.service.js';
import { FormTokensService } from '../../platform/http/form-tokens.service.js';
import { Refusal } from '../../platform/http/refusal.js';
import { formOf } from '../../platform/http/request-params.js';
import { originOf, type Reply } from '../../platform/http/request.js';
import { SessionsService } from '../../sessions/sessions.service.js';
import { SignInLinksService } from '../../sign-in/sign-in-links.service.js';
import { AuthorizationCodesService } from '../../tokens/authorization-codes.service.js';
import { authorizationBy } from '../../tokens/authorization.js';
import { ConsentsService } from '../../tokens/consents.service.js';
import { hintWithheld } from '../access-refusals.js';
import { BackChannelLogoutService } from '../logout/back-channel-logout.service.js';
import type { AuthorizationRequest } from './authorization-request.js';
import { AuthorizationResponder } from './authorization-responder.js';
import {
  assertPushedIfRequired,
  assertRegistered,
  canBeImpersonated,
  findUnmetRequirement,
} from './client-requirements.js';
import { ConsentPage, isMoreThanShown } from './consent-page.js';
import { EndedPage } from './ended-page.js';
import { type Interaction, InteractionPolicy, linkTo } from './interaction-policy.js';
import type { PendingAuthorization } from './pending-authorization.entity.js';
import { PendingAuthorizationsService, resumeRoute } from './pending-authorizations.service.js';
import { invalidRequestUri, PushedRequestsService } from './pushed-requests.service.js';

export type Decision = 'allow' | 'deny';

export interface Flow {
  reply: Reply;
  client: Client;
  request: AuthorizationRequest;
  /** Absent until the user has to be shown a page. */
  pending?: PendingAuthorization;
  /** Present when the consent form was posted. */
  decision?: Decision;
}

type ReadyStep = Extract<Interaction, { signedIn: unknown }>;

/** Takes a checked request one step on: to a page, or back to the client with its answer. */
@Injectable()
export class AuthorizationFlowService {
  constructor(
    private readonly sessions: SessionsService,
    private readonly interactions: InteractionPolicy,
    private readonly pendings: PendingAuthorizationsService,
    private readonly pushed: PushedRequestsService,
    private readonly backChannel: BackChannelLogoutService,
    private readonly consents: ConsentsService,
    private readonly codes: AuthorizationCodesService,
    private readonly clients: ClientsService,
    private readonly responder: AuthorizationResponder,
    private readonly consentPage: ConsentPage,
    private readonly endedPage: EndedPage,
    private readonly links: SignInLinksService,
    private readonly forms: FormTokensService,
    private readonly database: Database,
    private readonly events: EventRecorder,
    submissions: FormSubmissionsService,
  ) {
    // Sending a spent code again would have the app revoke the tokens that it got for it.
    submissions.conditions.set('code', (code) => codes.isWaiting(code));
  }

  async advance(flow: Flow): Promise<void> {
    const { reply, client, request, pending, decision } = flow;
    reply.request.uiLocales = request.uiLocales;
    assertRegistered(client, request);
    const signedIn = await this.sessions.current(reply.request);
    if (decision && signedIn) this.forms.assert(reply.request, signedIn.session.id);

    await this.responder.sendingRefusals(reply, request, async () => {
      assertPushedIfRequired(client, request.pushedId !== undefined);
      const unmet = findUnmetRequirement(client, request);
      if (unmet) throw unmet;
      const step = await this.interactions.of(
        client,
        'authorization_code',
        request,
        signedIn,
        pending?.createdAt,
      );
      const ready = step.needs === 'consent' && (await this.isDecided(flow, step));
      await (ready ? this.answer(flow, step) : this.ask(flow, step));
    });
  }

  private async isDecided(
    { reply, client, request, decision }: Flow,
    { signedIn, asked }: ReadyStep,
  ): Promise<boolean> {
    if (decision) return decision === 'deny' || !isMoreThanShown(asked, formOf(reply.request));
    if (request.prompts.includes('consent') || canBeImpersonated(client, request.redirectUri)) return false;
    return client.settings.skip_consent === true || this.consents.covers(signedIn.user.id, client.id, asked);
  }

  private async ask({ reply, client, request, pending }: Flow, step: Interaction): Promise<void> {
    if (request.prompts.includes('none')) {
      throw 'cause' in step
        ? new Refusal('login_required', 'The user has to sign in', {
            cause: `prompt=none, but ${step.cause}`,
            fix: 'Repeat the request without prompt=none. To renew tokens in a browser, use refresh tokens, not a hidden frame.',
          })
        : new Refusal('consent_required', 'The user has yet to allow these scopes', {
            cause: 'prompt=none, but the user has to be asked for consent',
            fix: "Repeat the request without prompt=none. For your own app, set the client's skip_consent.",
          });
    }
    pending ??= await this.pendings.create(request, reply);
    const purpose = { returnTo: resumeRoute(pending), clientId: client.id, uiLocales: request.uiLocales };
    if ('cause' in step) {
      const loginHint = step.needs === 'sign-in' || step.needs === 'sign-up' ? request.loginHint : undefined;
      return void reply.redirect(linkTo(step, this.links, { ...purpose, loginHint }), 302);
    }
    await this.consentPage.send(reply, {
      client,
      signedIn: step.signedIn,
      access: step.asked,
      redirectUri: request.redirectUri,
      action: '/oauth/authorize/consent',
      fields: { id: pending.id },
      switchAccountLink: this.links.signIn(purpose),
    });
  }

  private async answer(flow: Flow, step: ReadyStep): Promise<void> {
    const { reply, client, request, pending, decision } = flow;
    if ((pending ?? request.pushedId) && !(await this.finish(flow, step))) {
      if (!pending) throw invalidRequestUri('the request_uri was answered already');
      return this.endedPage.send(reply, client, { ...pending, finished: true });
    }
    if (decision === 'deny')
      throw new Refusal('access_denied', 'The user denied the request', {
        cause: 'the user denied the request',
        fix: 'Handle error=access_denied at the callback, and offer to start again.',
      });

    const { session } = step.signedIn;
    const { redirectUri, challenge, nonce, keyThumbprint } = request;
    const granted = authorizationBy(session, client.id, step.allowed);
    await this.clients.markUsed(client);
    await this.backChannel.remember(session, client);
    const code = await this.codes.create(originOf(reply.request), client, granted, {
      redirectUri,
      challenge,
      nonce,
      keyThumbprint,
    });
    hintWithheld(reply.request, step.allowed.withheld);
    const { submission } = reply.request;
    if (submission) {
      submission.restsOn.set('code', code);
      submission.isRepeatable = true;
    }
    this.responder.send(reply, request, { code });
  }

  /** False when another tab has answered the same request. */
  private finish({ reply, client, request, pending, decision }: Flow, step: ReadyStep): Promise<boolean> {
    if (pending && !request.pushedId && !decision) return this.pendings.finish(pending);
    const userId = step.signedIn.user.id;
    return this.database.transaction(originOf(reply.request), async (tx) => {
      if (pending && !(await this.pendings.finish(pending, tx))) return false;
      if (request.pushedId && !(await this.pushed.finish(tx, request.pushedId))) return false;
      if (decision === 'allow') await this.consents.grant(tx, userId, client.id, step.asked);
      if (decision === 'deny')
        this.events.record(tx, { type: 'consent_denied', userId, clientId: client.id });
      return true;
    });
  }
}
