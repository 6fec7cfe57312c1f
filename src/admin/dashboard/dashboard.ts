import { applyDecorators, HttpCode, Injectable } from '@nestjs/common';
import { ApiExcludeEndpoint } from '@nestjs/swagger';
import { Database } from '../../platform/database/database.js';
import type { Transaction } from '../../platform/database/transaction.js';
import { FormTokens } from '../../platform/http/form-tokens.js';
import { formOf } from '../../platform/http/parameters.js';
import { Refusal } from '../../platform/http/refusal.js';
import { originOf, type Reply } from '../../platform/http/request.js';
import { Route, type RoutePolicy } from '../../platform/http/route.js';
import { Site } from '../../platform/http/site.js';
import { MINUTE } from '../../platform/runtime/clock.js';
import { VERSION } from '../../platform/runtime/package.js';
import { Assets } from '../../platform/views/assets.js';
import { template, type Template } from '../../platform/views/template.js';
import { Views } from '../../platform/views/views.js';
import { SessionGuard } from '../../sign-in/session.guard.js';
import { AdministratorGuard } from '../admin.guards.js';
import type { FormLayout } from './form-layout.js';
import { Handovers } from './handovers.js';
import { SECTIONS, type Frame } from './navigation.js';
import './template-parts.js';

const FORM_PAGE = template(import.meta.url, 'form-page.hbs');
const CONFIRM_PAGE = template(import.meta.url, 'confirm-page.hbs');
const STYLESHEETS = ['frame.css', 'panels.css', 'forms.css', 'charts.css'];

/** For signed-in administrators, and with their form token if it is a POST. */
export const DASHBOARD_POLICY: RoutePolicy = { access: [SessionGuard, AdministratorGuard], page: true };

export function DashboardRoute(): MethodDecorator {
  return applyDecorators(Route(DASHBOARD_POLICY), HttpCode(200), ApiExcludeEndpoint());
}

/** Where the browser goes after a change, and what it is told there. */
export interface Outcome {
  route: string;
  message: string;
  /** Shown this once. */
  secret?: { label: string; value: string };
}

export interface FormPage<Fields extends object> extends Frame {
  layout: FormLayout<Fields>;
  button: string;
  /** Where Cancel leads. */
  back: string;
  /** Why the form cannot be changed, if it cannot. */
  locked?: string;
  /** It changes something for good. */
  destructive?: boolean;
}

export interface Question extends Frame {
  title: string;
  consequence: string;
  button: string;
  back: string;
  /** The posted fields that the action needs. */
  carried?: string[];
  change: (tx: Transaction) => Promise<unknown>;
  /** What is said after the change, and where, if that is not `back`. */
  done: string;
  next?: string;
}

/** The ways in which a dashboard route answers: with a page, a form, a question, or a change and a redirect. */
@Injectable()
export class Dashboard {
  constructor(
    private readonly database: Database,
    private readonly handovers: Handovers,
    private readonly forms: FormTokens,
    private readonly views: Views,
    private readonly site: Site,
    assets: Assets,
  ) {
    for (const file of STYLESHEETS) assets.add('dashboard.css', new URL(`styles/${file}`, import.meta.url));
    assets.add('dashboard.js', new URL('dashboard.browser.js', import.meta.url));
  }

  /** @param notice for a page that has taken it already */
  show<Data extends Frame>(
    reply: Reply,
    page: Template<object>,
    data: Data,
    notice = this.takeNotice(reply),
  ): void {
    const { signedIn } = reply.request;
    const section = SECTIONS[data.section];
    this.views.send(reply, page, {
      ...data,
      title: data.title ?? section.label,
      parent: data.title && section,
      navigation: Object.values(SECTIONS).map((one) => ({ ...one, current: one === section })),
      notice,
      administrator: signedIn?.user.email,
      formToken: this.forms.issue(reply, signedIn?.session.id),
      version: VERSION,
    });
  }

  takeNotice(reply: Reply): Outcome | null {
    return this.handovers.take<Outcome>(reply, 'notice') ?? null;
  }

  showForm<Fields extends object>(reply: Reply, page: FormPage<Fields>, values: object = {}): void {
    this.show(reply, FORM_PAGE, { ...page, form: page.layout.filledWith(values) });
  }

  /** Saves a posted form, or shows it again as it was typed, with the mistake beside its field. */
  async saveForm<Fields extends object>(
    reply: Reply,
    page: FormPage<Fields>,
    save: (tx: Transaction, fields: Fields) => Promise<Outcome>,
  ): Promise<void> {
    const posted = formOf(reply.request);
    const refusal = await this.attempt(reply, (tx) => save(tx, page.layout.read(posted)));
    if (refusal) this.show(reply, FORM_PAGE, { ...page, form: page.layout.asTyped(posted, refusal) });
  }

  /** Asks first. The answer is posted to the same route, and only `allow` makes the change. */
  async confirm(reply: Reply, question: Question): Promise<void> {
    const change = async (tx: Transaction): Promise<Outcome> => {
      await question.change(tx);
      return { route: question.next ?? question.back, message: question.done };
    };
    const posted = formOf(reply.request);
    const decision = posted.get('decision');
    if (decision === 'deny') return void reply.redirect(this.site.path(question.back), 303);
    const refusal = decision === 'allow' ? await this.attempt(reply, change) : undefined;
    if (decision === 'allow' && !refusal) return;
    const hidden = question.carried?.map((name) => ({ name, value: posted.get(name) }));
    this.show(reply, CONFIRM_PAGE, { ...question, hidden, error: refusal?.message });
  }

  async change(reply: Reply, change: (tx: Transaction) => Promise<Outcome>): Promise<void> {
    this.finish(reply, await this.database.transaction(originOf(reply.request), change));
  }

  /** The redirect keeps a reload from repeating the change. */
  finish(reply: Reply, outcome: Outcome): void {
    this.handovers.give(reply, 'notice', outcome, MINUTE);
    void reply.redirect(this.site.path(outcome.route), 303);
  }

  private async attempt(
    reply: Reply,
    change: (tx: Transaction) => Promise<Outcome>,
  ): Promise<Refusal | undefined> {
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
