import { Injectable } from '@nestjs/common';
import type { Transaction } from '../../platform/database/transaction.js';
import { Refusal } from '../../platform/http/refusal.js';
import { formOf } from '../../platform/http/request-params.js';
import type { Reply } from '../../platform/http/request.js';
import { template } from '../../platform/views/template.js';
import { EditsService, type Lock } from '../edits/edits.service.js';
import { isStale } from '../edits/versions.js';
import { DashboardService, type Outcome } from './dashboard.service.js';
import { valueAt, type FormLayout } from './form-layout.js';
import { BASELINE_FIELDS, baselineOf, differing, merge } from './form-merge.js';
import type { PageLayout } from './navigation.js';

const FORM_PAGE = template(import.meta.url, 'form-page.hbs');

export interface FormPage<Fields extends object> extends PageLayout {
  layout: FormLayout<Fields>;
  button: string;
  /** Where Cancel leads. */
  back: string;
  /** Why the form cannot be changed, if it cannot. */
  locked?: string;
  /** It changes something for good. */
  destructive?: boolean;
}

/** A form about a record that exists. */
export interface EditPage<Fields extends object, Stored> extends FormPage<Fields> {
  lock: Lock<Stored>;
  valuesOf: (record: Stored) => object;
  /** For a form that does something each time it is saved: what to say when the record has changed since it was shown. */
  ifStale?: string;
}

class StaleForm extends Refusal {
  constructor(readonly current: object) {
    super('conflict', 'It was changed while this form was open', {
      cause: 'the form was made from an earlier version of the record',
      fix: 'Check what has changed, and save again.',
    });
  }
}

/** Shows and saves the dashboard's forms. One that is refused comes back as it was typed. */
@Injectable()
export class FormEditor {
  constructor(
    private readonly dashboard: DashboardService,
    private readonly edits: EditsService,
  ) {}

  showNew<Fields extends object>(reply: Reply, page: FormPage<Fields>, values: object = {}): void {
    this.dashboard.show(reply, FORM_PAGE, { ...page, form: page.layout.view(page.layout.textsOf(values)) });
  }

  async create<Fields extends object>(
    reply: Reply,
    page: FormPage<Fields>,
    create: (tx: Transaction, fields: Fields) => Promise<Outcome>,
  ): Promise<void> {
    const posted = formOf(reply.request);
    const refusal = await this.dashboard.attempt(reply, (tx) => create(tx, page.layout.read(posted)));
    if (refusal) this.showAsTyped(reply, page, refusal);
  }

  show<Fields extends object, Stored extends object>(
    reply: Reply,
    page: EditPage<Fields, Stored>,
    record: Stored,
  ): void {
    const texts = page.layout.textsOf(page.valuesOf(record));
    const hidden = baselineOf(page.layout, texts, record);
    this.dashboard.show(reply, FORM_PAGE, { ...page, hidden, form: page.layout.view(texts) });
  }

  /** Saves over no other version than the form was made from. */
  async save<Fields extends object, Stored extends object>(
    reply: Reply,
    page: EditPage<Fields, Stored>,
    save: (tx: Transaction, fields: Fields, current: Stored, touched: string[]) => Promise<Outcome>,
  ): Promise<void> {
    const { layout } = page;
    const posted = formOf(reply.request);
    const refusal = await this.dashboard.attempt(reply, async (tx) => {
      const current = await this.edits.lock(tx, reply.request, page.lock);
      const values = page.valuesOf(current);
      const touched = differing(layout, layout.typedIn(posted), layout.textsOf(values));
      // A form that finds what it wanted has nothing to overwrite.
      if (isStale(posted, current) && (page.ifStale || touched.length > 0)) throw new StaleForm(current);
      // A control cannot hold every value, such as a line break or a `false` that is not the default.
      const untouched = layout.fields.filter(
        ({ name, control }) => !touched.includes(name) && control !== 'password',
      );
      const kept = new Map(untouched.map(({ name }) => [name, valueAt(values, name)]));
      return save(tx, layout.read(posted, kept), current, touched);
    });
    if (refusal instanceof StaleForm) this.showMerged(reply, page, refusal.current as Stored);
    else if (refusal) this.showAsTyped(reply, page, refusal);
  }

  private showAsTyped<Fields extends object>(reply: Reply, page: FormPage<Fields>, refusal: Refusal): void {
    const posted = formOf(reply.request);
    const hidden = Object.fromEntries(BASELINE_FIELDS.map((name) => [name, posted.get(name)]));
    this.dashboard.show(reply, FORM_PAGE, {
      ...page,
      hidden,
      form: page.layout.view(page.layout.typedIn(posted), refusal),
    });
  }

  private showMerged<Fields extends object, Stored extends object>(
    reply: Reply,
    page: EditPage<Fields, Stored>,
    current: Stored,
  ): void {
    const { layout } = page;
    const stored = layout.textsOf(page.valuesOf(current));
    const { texts, changes } = merge(layout, formOf(reply.request), stored);
    const hidden = baselineOf(layout, stored, current);
    this.dashboard.show(reply, FORM_PAGE, { ...page, hidden, stale: { changes }, form: layout.view(texts) });
  }
}
