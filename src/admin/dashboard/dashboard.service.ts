import { applyDecorators, Injectable } from '@nestjs/common';
import { ApiExcludeEndpoint } from '@nestjs/swagger';
import { Database } from '../../platform/database/database.js';
import type { Transaction } from '../../platform/database/transaction.js';
import { FormTokensService } from '../../platform/http/form-tokens.service.js';
import { Refusal } from '../../platform/http/refusal.js';
import { formOf } from '../../platform/http/request-params.js';
import { originOf, type Reply } from '../../platform/http/request.js';
import { RoutePolicy } from '../../platform/http/route-policy.js';
import { Route } from '../../platform/http/route.js';
import { Site } from '../../platform/http/site.js';
import { MINUTE } from '../../platform/runtime/clock.js';
import { VERSION } from '../../platform/runtime/package.js';
import { AssetsService } from '../../platform/views/assets.service.js';
import { template, type Template } from '../../platform/views/template.js';
import { ViewsService } from '../../platform/views/views.service.js';
import { SessionGuard } from '../../sign-in/session.guard.js';
import { loginOf } from '../../users/user.entity.js';
import { ADMINISTRATOR_GUARDS } from '../admin.guards.js';
import { EditsService, type Lock } from '../edits/edits.service.js';
import { isStale, VERSION_FIELD, versionOf } from '../edits/versions.js';
import { byPermission, type Permission, permits } from '../limits/permissions.js';
import { FlashService } from './flash.service.js';
import { navigationFor, type PageLayout, SECTIONS } from './navigation.js';
import './template-parts.js';

const CONFIRM_PAGE = template(import.meta.url, 'confirm-page.hbs');
const STYLESHEETS = [
  'frame.css',
  'panels.css',
  'forms.css',
  'charts.css',
  'audit.css',
  'imports.css',
  'look.css',
];

/** For signed-in administrators who have the permission, and with their form token if it is a POST. */
export function dashboardPolicy(permission: Permission): RoutePolicy {
  return { access: [SessionGuard, ADMINISTRATOR_GUARDS[permission]], page: true };
}

export function DashboardRoute(permission: Permission, maxBodyBytes?: number): MethodDecorator {
  return applyDecorators(Route({ ...dashboardPolicy(permission), maxBodyBytes }), ApiExcludeEndpoint());
}

/** Where the browser goes after a change, and what it is told there. */
export interface Outcome {
  route: string;
  message: string;
  /** Shown this once. */
  secret?: { label: string; value: string };
}

export interface Confirmation<Stored = unknown, Result = unknown> extends PageLayout {
  title: string;
  consequence: string;
  button: string;
  back: string;
  /** The posted fields that the action needs. */
  carried?: string[];
  /** On the record that it changes, if that has a version. */
  lock?: Lock<Stored>;
  /** That record as the question is asked about it, if the answer is to hold for no other version. */
  shown?: Stored & object;
  change: (tx: Transaction, current: Stored) => Promise<Result>;
  /** What is said after the change, and where, if that is not `back`. */
  done: string;
  next?: string;
  /** For a change that makes a secret. */
  secretIn?: (result: Result) => Outcome['secret'];
}

/** The ways in which a dashboard route answers: with a page, a question, or a change and a redirect. */
@Injectable()
export class DashboardService {
  constructor(
    private readonly database: Database,
    private readonly edits: EditsService,
    private readonly flash: FlashService,
    private readonly forms: FormTokensService,
    private readonly views: ViewsService,
    private readonly site: Site,
    assets: AssetsService,
  ) {
    for (const file of STYLESHEETS) assets.add('dashboard.css', new URL(`styles/${file}`, import.meta.url));
    assets.add('dashboard.js', new URL('dashboard.browser.js', import.meta.url));
  }

  /** @param notice for a page that has taken it already */
  show<Data extends PageLayout>(
    reply: Reply,
    page: Template<object>,
    data: Data,
    notice = this.takeNotice(reply),
  ): void {
    const { signedIn, rights } = reply.request;
    const can = byPermission((permission) => permits(rights, permission));
    const section = SECTIONS[data.section];
    this.views.send(
      reply,
      page,
      {
        ...data,
        title: data.title ?? section.label,
        parent: data.title && section,
        navigation: navigationFor(rights).map((one) => ({ ...one, current: one.route === section.route })),
        can,
        tabs: data.tabs?.filter(({ needs }) => !needs || can[needs]),
        action: data.action && can[data.action.needs] && data.action,
        notice,
        administrator: signedIn && loginOf(signedIn.user),
        formToken: this.forms.issue(reply, signedIn?.session.id),
        version: VERSION,
      },
      data.hasFrame ? { 'frame-src': "'self'" } : {},
    );
  }

  takeNotice(reply: Reply): Outcome | null {
    return this.flash.take<Outcome>(reply, 'notice') ?? null;
  }

  /** Asks first. The answer is posted to the same route, and only `allow` makes the change. */
  async confirm<Stored, Result>(reply: Reply, question: Confirmation<Stored, Result>): Promise<void> {
    const posted = formOf(reply.request);
    const { lock, shown } = question;
    const change = async (tx: Transaction): Promise<Outcome> => {
      const current = (lock && (await this.edits.lock(tx, reply.request, lock))) as Stored & object;
      if (shown && isStale(posted, current))
        throw new Refusal(
          'conflict',
          'The record was edited while this page was open; look at it again first',
          {
            cause: 'the record changed between the question and its answer',
            fix: 'Check the record, and answer again.',
          },
        );
      const result = await question.change(tx, current);
      return {
        route: question.next ?? question.back,
        message: question.done,
        secret: question.secretIn?.(result),
      };
    };
    const decision = posted.get('decision');
    if (decision === 'deny') return void reply.redirect(this.site.path(question.back), 303);
    const refusal = decision === 'allow' ? await this.attempt(reply, change) : undefined;
    if (decision === 'allow' && !refusal) return;
    const hidden = (question.carried ?? []).map((name) => ({ name, value: posted.get(name) }));
    if (shown) hidden.push({ name: VERSION_FIELD, value: versionOf(shown) });
    this.show(reply, CONFIRM_PAGE, { ...question, hidden, error: refusal?.message });
  }

  async change(reply: Reply, change: (tx: Transaction) => Promise<Outcome>): Promise<void> {
    this.finish(reply, await this.database.transaction(originOf(reply.request), change));
  }

  /** The same for a record that has a version. */
  edit<Stored>(
    reply: Reply,
    lock: Lock<Stored>,
    change: (tx: Transaction, current: Stored) => Promise<Outcome>,
  ): Promise<void> {
    return this.change(reply, async (tx) => change(tx, await this.edits.lock(tx, reply.request, lock)));
  }

  /** The redirect keeps a reload from repeating the change. */
  finish(reply: Reply, outcome: Outcome): void {
    this.flash.set(reply, 'notice', outcome, MINUTE);
    void reply.redirect(this.site.path(outcome.route), 303);
  }

  /** Makes a change, or gives the reply the status of its refusal. */
  async attempt(reply: Reply, change: (tx: Transaction) => Promise<Outcome>): Promise<Refusal | undefined> {
    try {
      await this.change(reply, change);
      return undefined;
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      reply.status(error.status);
      return error;
    }
  }
}
