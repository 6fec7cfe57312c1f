import { Controller, Get, Post, Res } from '@nestjs/common';
import { formOf, queryOf } from '../../platform/http/parameters.js';
import type { Reply } from '../../platform/http/request.js';
import { Site } from '../../platform/http/site.js';
import { MINUTE } from '../../platform/runtime/clock.js';
import { template } from '../../platform/views/template.js';
import { Dashboard, DashboardRoute } from '../dashboard/dashboard.js';
import { Handovers } from '../dashboard/handovers.js';
import { PLAYGROUND_ROUTE, PLAYGROUND_SCOPES } from './playground-client.js';
import { Playground, type Flow } from './playground.js';

const START_PAGE = template(import.meta.url, 'playground.hbs');
const RESULT_PAGE = template(import.meta.url, 'playground-result.hbs');

const USUAL_SCOPES = ['openid', 'profile', 'email'];
const PROMPTS = { consent: 'Show the consent page', login: 'Sign in again' };
const RETURNED = ['code', 'error', 'error_description', 'state', 'iss'];

@Controller(PLAYGROUND_ROUTE)
export class PlaygroundPagesController {
  constructor(
    private readonly dashboard: Dashboard,
    private readonly playground: Playground,
    private readonly handovers: Handovers,
    private readonly site: Site,
  ) {}

  @Get()
  @DashboardRoute()
  show(@Res() reply: Reply): void {
    this.showStart(reply);
  }

  @Post()
  @DashboardRoute()
  async begin(@Res() reply: Reply): Promise<void> {
    const form = formOf(reply.request);
    const scopes = PLAYGROUND_SCOPES.filter((scope) => form.all('scope').includes(scope));
    const prompts = Object.keys(PROMPTS).filter((prompt) => form.all('prompt').includes(prompt));
    if (scopes.length === 0) return this.showStart(reply.status(400), 'Choose at least one scope.');
    const flow = await this.playground.begin(reply.request, scopes, prompts);
    this.handovers.give(reply, 'playground', flow, 15 * MINUTE);
    void reply.redirect(this.site.path('/oauth/authorize', flow.parameters), 303);
  }

  @Get('callback')
  @DashboardRoute()
  async finish(@Res() reply: Reply): Promise<void> {
    const query = queryOf(reply.request);
    const flow = this.handovers.take<Flow>(reply, 'playground');
    if (!flow || flow.parameters.state !== query.get('state'))
      return this.showStart(
        reply.status(400),
        'That flow has ended, or was not begun in this session. Start a new one.',
      );

    const returned = RETURNED.flatMap((name) => query.all(name).map((value) => [name, value] as const));
    const { steps, tokens } = await this.playground.finish(reply.request, flow, Object.fromEntries(returned));
    const failed = steps.some((step) => step.failed);
    this.dashboard.show(reply, RESULT_PAGE, {
      section: 'playground',
      title: 'Authorization code flow',
      badges: [failed ? { label: 'Stopped', tone: 'bad' } : { label: 'Succeeded', tone: 'good' }],
      action: { label: 'Run it again', route: PLAYGROUND_ROUTE },
      steps,
      accessToken: tokens.access_token,
    });
  }

  private showStart(reply: Reply, problem?: string): void {
    this.dashboard.show(reply, START_PAGE, {
      section: 'playground',
      lead: 'Sign in to a built-in client, and see every request and reply that your own app will meet.',
      scopes: PLAYGROUND_SCOPES.map((value) => ({
        value,
        label: value,
        chosen: USUAL_SCOPES.includes(value),
      })),
      prompts: Object.entries(PROMPTS).map(([value, label]) => ({
        value,
        label,
        chosen: value === 'consent',
      })),
      problem,
    });
  }
}
