import type { Type } from '@nestjs/common';
import type { DirectoryPage, DirectoryQuery } from '../../platform/database/directory.js';
import type { Transaction } from '../../platform/database/transaction.js';
import { Refusal } from '../../platform/http/refusal.js';
import type { Section } from '../dashboard/form-layout.js';
import type { Badge, Link } from '../dashboard/navigation.js';
import { pageOf } from '../list-query.js';

/** What is fixed about a kind of entry: its names, its fields and the words of its pages. */
export interface CatalogueKind<Fields> {
  /** Names its routes and its section of the dashboard. */
  plural: 'scopes' | 'resources' | 'groups';
  noun: string;
  shape: Type<Fields>;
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
  link?: Link;
  isPermanent?: boolean;
}

/** A short list of named entries that operators keep. Scopes, APIs and groups share their pages and their API through it. */
export abstract class Catalogue<Fields extends object> {
  abstract readonly kind: CatalogueKind<Fields>;

  abstract all(): Promise<Fields[]>;

  /** Creates or replaces an entry. */
  abstract save(tx: Transaction, fields: Fields): Promise<Fields>;

  abstract delete(tx: Transaction, key: string): Promise<void>;

  abstract rowOf(entry: Fields): Row;

  protected abstract exists(tx: Transaction, key: string): Promise<boolean>;

  keyOf(entry: Fields): string {
    return String(entry[this.kind.key]);
  }

  async search(query: DirectoryQuery): Promise<DirectoryPage<Fields>> {
    const wanted = query.search?.toLowerCase() ?? '';
    const matches = (await this.all()).filter((entry) =>
      `${this.keyOf(entry)}\n${this.rowOf(entry).about}`.toLowerCase().includes(wanted),
    );
    return pageOf(matches, (entry) => this.keyOf(entry), query);
  }

  async get(key: string): Promise<Fields> {
    const entry = (await this.all()).find((candidate) => this.keyOf(candidate) === key);
    if (!entry) throw new Refusal('not_found', `There is no such ${this.kind.noun}`);
    return entry;
  }

  async create(tx: Transaction, fields: Fields): Promise<Fields> {
    await tx.lock(this.kind.plural);
    if (await this.exists(tx, this.keyOf(fields)))
      throw Refusal.invalidField(this.kind.key, 'is already taken', 'conflict');
    return this.save(tx, fields);
  }
}
