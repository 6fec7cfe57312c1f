import { Controller, Get, Post, Res } from '@nestjs/common';
import { SIGN_IN_SCOPES } from '../../access/scope-rules.js';
import type { Client } from '../../clients/client.entity.js';
import { Refusal } from '../../platform/http/refusal.js';
import { formOf, queryOf, type RequestParams } from '../../platform/http/request-params.js';
import type { Reply, Request } from '../../platform/http/request.js';
import { Site, withQuery } from '../../platform/http/site.js';
import { MINUTE } from '../../platform/runtime/clock.js';
import { template } from '../../platform/views/template.js';
import type { SignedIn } from '../../sessions/sessions.service.js';
import { CurrentSession } from '../../sign-in/session.guard.js';
import { DashboardRoute, DashboardService } from '../dashboard/dashboard.service.js';
import { FlashService } from '../dashboard/flash.service.js';
import { wordsIn } from '../dashboard/form-controls.js';
import { readChoice, readText } from '../list-query.js';
import { PLAYGROUND_ROUTE } from './playground-client.js';
import { PlaygroundClientsService } from './playground-clients.service.js';
import {
  authorizationRequestOf,
  type Flow,
  newFlow,
  PlaygroundService,
  type Step,
} from './playground.service.js';
import { PROMPTS, type Start, StartPage } from './start-page.js';
import { type Trial, TrialsService } from './trials.service.js';

const RESULT_PAGE = template(import.meta.url, 'playground-result.hbs');

const FLOWS = ['authorization_code', 'client_credentials'] as const;
const RETURNED = ['code', 'error', 'error_description', 'state', 'iss'];

/** A flow waits in a cookie, which browsers drop silently past 4 KB. */
const MAX_FLOW_BYTES = 2700;

interface Run {
  trial: Trial;
  clientName?: string;
  notes: string[];
  steps: Step[];
}

@Controller(PLAYGROUND_ROUTE)
export class PlaygroundPagesController {
  constructor(
    private readonly dashboard: DashboardService,
    private readonly startPage: StartPage,
    private readonly trials: TrialsService,
    private readonly clients: PlaygroundClientsService,
    private readonly playground: PlaygroundService,
    private readonly flash: FlashService,
    private readonly site: Site,
  ) {}

  @Get()
  @DashboardRoute('admin')
  show(@Res() reply: Reply): Promise<void> {
    const query = queryOf(reply.request);
    return this.explainingRefusals(reply, readText(query, 'client_id'), {}, (client) =>
      this.startPage.show(reply, { client, moved: query.get('moved') !== undefined }),
    );
  }

  @Post()
  @DashboardRoute('admin')
  begin(@Res() reply: Reply, @CurrentSession() signedIn: SignedIn): Promise<void> {
    const { request } = reply;
    const form = formOf(request);
    const trial = readTrial(form);
    const prompts = Object.keys(PROMPTS).filter((prompt) => form.all('prompt').includes(prompt));
    return this.explainingRefusals(reply, trial.clientId, { trial, prompts }, async (client) => {
      if (trial.scopes.length === 0 && client?.scopes.length !== 0)
        throw badChoice('No scope was chosen', 'Choose at least one scope.');
      const notes = await this.trials.admit(trial, client, signedIn);
      const clientId = await this.clients.prepare(request, signedIn.user.id, client);
      if (trial.flow === 'client_credentials') {
        const steps = await this.playground.runAsService(request, clientId, trial);
        return this.showRun(reply, { trial, clientName: client?.name, notes, steps });
      }
      const redirectUri = this.clients.redirectUriFor(request);
      if (!redirectUri)
        return void reply.redirect(
          this.site.url(PLAYGROUND_ROUTE, { client_id: client?.id, moved: 'true' }),
          303,
        );
      const flow = newFlow({ trial, clientId, redirectUri, prompts });
      if (Buffer.byteLength(JSON.stringify(flow)) > MAX_FLOW_BYTES)
        throw badChoice('The scopes and APIs are too long for one run', 'Choose fewer.');
      this.flash.set(reply, 'playground', flow, 15 * MINUTE);
      const query = new URLSearchParams(authorizationRequestOf(flow)).toString();
      void reply.redirect(`${this.site.path('/oauth/authorize')}?${query}`, 303);
    });
  }

  @Get('callback')
  @DashboardRoute('admin')
  finish(@Res() reply: Reply, @CurrentSession() signedIn: SignedIn): Promise<void> {
    const state = queryOf(reply.request).get('state');
    const waiting = this.flash.take<Flow>(reply, 'playground');
    const flow = state !== undefined && waiting?.state === state ? waiting : undefined;
    return this.explainingRefusals(reply, flow?.trial.clientId, { trial: flow?.trial }, async (client) => {
      if (!flow) throw badChoice('That flow has ended, or was not begun in this session', 'Start a new one.');
      // The client may have been narrowed or disabled while the user was signing in.
      const notes = await this.trials.admit(flow.trial, client, signedIn);
      const steps = await this.playground.finish(reply.request, flow, returnedIn(reply.request));
      this.showRun(reply, { trial: flow.trial, clientName: client?.name, notes, steps });
    });
  }

  private showRun(reply: Reply, run: Run): void {
    const { flow, clientId } = run.trial;
    this.dashboard.show(reply, RESULT_PAGE, {
      ...run,
      section: 'playground',
      title: flow === 'client_credentials' ? 'Client credentials' : 'Authorization code flow',
      badges: [
        run.steps.some(({ failed }) => failed)
          ? { label: 'Stopped', tone: 'bad' }
          : { label: 'Succeeded', tone: 'good' },
      ],
      action: {
        label: 'Run it again',
        needs: 'admin',
        route: withQuery(PLAYGROUND_ROUTE, { client_id: clientId }),
      },
    });
  }

  /** Runs `work` with the named client. A refusal leads back to the form, with its cause and fix. */
  private async explainingRefusals(
    reply: Reply,
    clientId: string | undefined,
    start: Start,
    work: (client: Client | undefined) => Promise<void>,
  ): Promise<void> {
    let client: Client | undefined;
    try {
      client = clientId === undefined ? undefined : await this.trials.clientOf(clientId);
      await work(client);
    } catch (error) {
      if (!(error instanceof Refusal) || error.status >= 500) throw error;
      await this.startPage.show(reply.status(error.status), { ...start, client, problem: error.explanation });
    }
  }
}

function readTrial(form: RequestParams): Trial {
  const flow = readChoice(form, 'flow', FLOWS) ?? 'authorization_code';
  // Both buttons send the same boxes.
  const scopes = wordsIn(form.all('scope')).filter(
    (scope) => flow === 'authorization_code' || !SIGN_IN_SCOPES.includes(scope),
  );
  return { clientId: readText(form, 'client_id'), flow, scopes, resources: form.all('resource') };
}

function returnedIn(request: Request): [string, string][] {
  const query = queryOf(request);
  return RETURNED.flatMap((name) => query.all(name).map((value): [string, string] => [name, value]));
}

function badChoice(cause: string, fix: string): Refusal {
  return new Refusal('invalid_request', cause, { cause, fix });
}
