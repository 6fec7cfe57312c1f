import type { Type } from '@nestjs/common';
import type { EntityManager } from 'typeorm';
import type { PageQuery, ResultPage } from '../../platform/database/paginator.js';
import type { Transaction } from '../../platform/database/transaction.js';
import { Refusal } from '../../platform/http/refusal.js';
import type { Request } from '../../platform/http/request.js';
import type { FieldLayout } from '../dashboard/field-view.js';
import type { Section } from '../dashboard/form-layout.js';
import type { Badge, PageLayout } from '../dashboard/navigation.js';
import type { Lock } from '../edits/edits.service.js';
import type { RightsHolder } from '../limits/limits.service.js';
import type { Permission } from '../limits/permissions.js';
import { pageOf } from '../list-query.js';

/** What is fixed about a kind of entry: its names, its fields and the words of its pages. */
export interface CrudDefinition<Fields> {
  /** Names its routes and its section of the dashboard. */
  plural: 'scopes' | 'resources' | 'groups' | 'roles';
  noun: string;
  shape: Type<Fields>;
  read: Permission;
  write: Permission;
  /** The field that names an entry. It cannot be changed. */
  key: keyof Fields & string;
  lead: string;
  form: Section;
  whenEmpty: string;
  whenDeleted: string;
}

export interface Row {
  about?: string | null;
  badges: Badge[];
  /** Of its page, if that is not its form. */
  route?: string;
  isPermanent?: boolean;
}

export interface Entry<Fields> {
  fields: Fields;
  /** Part of its version. A built-in entry has none. */
  updatedAt?: Date;
}

/** A short list of named entries that operators keep. Scopes, APIs, groups and roles share their pages and their API through it. */
export abstract class CrudService<Fields extends object> {
  abstract readonly kind: CrudDefinition<Fields>;

  abstract delete(tx: Transaction, key: string): Promise<void>;
  abstract rowOf(entry: Fields): Row;
  protected abstract all(manager?: EntityManager): Promise<Entry<Fields>[]>;
  protected abstract lockAll(tx: Transaction): Promise<void>;
  /** Creates or replaces an entry. */
  protected abstract write(tx: Transaction, fields: Fields): Promise<void>;

  keyOf(entry: Fields): string {
    return String(entry[this.kind.key]);
  }

  /** A page of the list. */
  rowsOf(entries: Fields[]): Promise<Row[]> {
    return Promise.resolve(entries.map((entry) => this.rowOf(entry)));
  }

  /** The fields of its form that depend on what exists, or on who is asking. */
  fieldLayouts?(request: Request, key?: string): Promise<Record<string, FieldLayout>>;

  /** For an entry that rights can be had through. */
  holderOf?(entry: Fields): RightsHolder;

  /** Whether an entry that exists keeps another from being created in its place. */
  protected isTaken(entry: Entry<Fields> | undefined): boolean {
    return entry !== undefined;
  }

  /** What stands around an entry's form. */
  pageLayoutOf(key: string): Promise<PageLayout> {
    return Promise.resolve({ section: this.kind.plural, title: key });
  }

  async search(query: PageQuery): Promise<ResultPage<Fields>> {
    const wanted = query.search?.toLowerCase() ?? '';
    const matches = (await this.all())
      .map(({ fields }) => fields)
      .filter((entry) => `${this.keyOf(entry)}\n${this.rowOf(entry).about}`.toLowerCase().includes(wanted));
    return pageOf(matches, (entry) => this.keyOf(entry), query);
  }

  async get(key: string, tx?: Transaction): Promise<Entry<Fields>> {
    const entry = await this.find(key, tx);
    if (entry) return entry;
    const { noun, key: keyField } = this.kind;
    throw new Refusal('not_found', `There is no such ${noun}`, {
      cause: `no ${noun} has this ${keyField}`,
      received: key,
      fix: `Use the ${keyField} exactly as the list has it, and URL-encode it.`,
    });
  }

  lockOn(key: string): Lock<Entry<Fields>> {
    return async (tx) => {
      await this.lockAll(tx);
      return this.get(key, tx);
    };
  }

  async create(tx: Transaction, fields: Fields): Promise<Entry<Fields>> {
    await this.lockAll(tx);
    if (this.isTaken(await this.find(this.keyOf(fields), tx)))
      throw Refusal.invalidField(this.kind.key, 'is already taken', 'conflict');
    return this.save(tx, fields);
  }

  async save(tx: Transaction, fields: Fields): Promise<Entry<Fields>> {
    await this.write(tx, fields);
    return this.get(this.keyOf(fields), tx);
  }

  protected async find(key: string, tx?: Transaction): Promise<Entry<Fields> | undefined> {
    return (await this.all(tx?.manager)).find(({ fields }) => this.keyOf(fields) === key);
  }
}
