import { Injectable } from '@nestjs/common';
import type { EntityManager } from 'typeorm';
import {
  BUILT_IN_SCOPES,
  PRIVILEGED_SCOPES,
  ScopeFields,
  ScopesService,
} from '../../clients/scopes.service.js';
import type { Transaction } from '../../platform/database/transaction.js';
import { CrudService, type CrudDefinition, type Entry, type Row } from './crud.service.js';

export const SCOPES: CrudDefinition<ScopeFields> = {
  plural: 'scopes',
  noun: 'scope',
  shape: ScopeFields,
  key: 'name',
  lead: 'What clients can ask for, in the words that users see on the consent page.',
  form: {
    title: 'Scope',
    about: "To let a client ask for it, add its name to that client's scopes.",
    fields: {
      name: { label: 'Name', placeholder: 'orders:read' },
      description: { label: 'Description', placeholder: 'See your orders' },
    },
  },
  whenEmpty: 'Add a scope for each thing that your APIs let a client do.',
  whenDeleted:
    'Clients that list it can still ask for it, and the consent page then shows its bare name. ' +
    'A built-in scope only goes back to its own description.',
};

@Injectable()
export class ScopeCrudService extends CrudService<ScopeFields> {
  readonly kind = SCOPES;

  constructor(private readonly scopes: ScopesService) {
    super();
  }

  delete(tx: Transaction, name: string): Promise<void> {
    return this.scopes.delete(tx, name);
  }

  rowOf({ name, description }: ScopeFields): Row {
    return {
      about: description,
      badges: [
        ...(BUILT_IN_SCOPES.has(name) ? [{ label: 'Built in' }] : []),
        ...(PRIVILEGED_SCOPES.includes(name)
          ? [{ label: 'Acts on this server', tone: 'warn' } as const]
          : []),
      ],
      isPermanent: BUILT_IN_SCOPES.get(name) === description,
    };
  }

  protected async all(manager?: EntityManager): Promise<Entry<ScopeFields>[]> {
    const stored = await this.scopes.stored(manager);
    const builtIn = [...BUILT_IN_SCOPES].filter(([name]) => !stored.some((scope) => scope.name === name));
    return [
      ...builtIn.map(([name, description]) => ({ fields: { name, description } })),
      ...stored.map(({ updatedAt, ...fields }) => ({ fields, updatedAt })),
    ];
  }

  protected lockAll(tx: Transaction): Promise<void> {
    return this.scopes.lock(tx);
  }

  protected write(tx: Transaction, fields: ScopeFields): Promise<void> {
    return this.scopes.save(tx, fields);
  }
}
