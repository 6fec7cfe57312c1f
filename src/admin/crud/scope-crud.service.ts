import { Injectable } from '@nestjs/common';
import { isDeepStrictEqual } from 'node:util';
import type { EntityManager } from 'typeorm';
import { RolesService } from '../../access/roles/roles.service.js';
import { RulebookService } from '../../access/rulebook.service.js';
import { BUILT_IN_SCOPES, isLimitedScope, PRIVILEGED_SCOPES } from '../../clients/built-in-scopes.js';
import { builtInScope, ScopeFields, scopeFieldsOf } from '../../clients/scope-fields.js';
import { ScopesService } from '../../clients/scopes.service.js';
import type { Transaction } from '../../platform/database/transaction.js';
import { difference } from '../../platform/runtime/name-lists.js';
import { ChoicesService, CLAIMS_FIELD } from '../dashboard/choices.service.js';
import type { FieldLayout } from '../dashboard/field-view.js';
import { type CrudDefinition, CrudService, type Entry, type Row } from './crud.service.js';
import { roleBadges } from './role-crud.service.js';

export const SCOPES: CrudDefinition<ScopeFields> = {
  plural: 'scopes',
  noun: 'scope',
  shape: ScopeFields,
  read: 'readClients',
  write: 'admin',
  key: 'name',
  lead: 'What clients can ask for, who may have it, and which claims come with it.',
  form: {
    title: 'Scope',
    about: "To let a client ask for it, add its name to that client's scopes.",
    fields: {
      name: { label: 'Name', placeholder: 'orders:read' },
      description: { label: 'Description', placeholder: 'See your orders' },
      roles: 'Roles',
      claims: CLAIMS_FIELD,
    },
  },
  whenEmpty: 'Add a scope for each thing that your APIs let a client do.',
  whenDeleted:
    'Clients that list it can still ask for it, and the consent page then shows its bare name. ' +
    'Its claim rules end. A built-in scope only goes back to how it was built.',
};

@Injectable()
export class ScopeCrudService extends CrudService<ScopeFields> {
  readonly kind = SCOPES;

  constructor(
    private readonly scopes: ScopesService,
    private readonly roles: RolesService,
    private readonly rulebooks: RulebookService,
    private readonly choices: ChoicesService,
  ) {
    super();
  }

  delete(tx: Transaction, name: string): Promise<void> {
    return this.scopes.delete(tx, name);
  }

  rowOf(scope: ScopeFields): Row {
    const { name, description, roles, claims } = scope;
    return {
      about: description,
      badges: [
        ...(BUILT_IN_SCOPES.has(name) ? [{ label: 'Built in' }] : []),
        ...(PRIVILEGED_SCOPES.includes(name)
          ? [{ label: 'Acts on this server', tone: 'warn' } as const]
          : []),
        ...roleBadges('For', roles),
        ...(claims?.length
          ? [{ label: `${claims.length} claim ${claims.length === 1 ? 'rule' : 'rules'}` }]
          : []),
      ],
      isPermanent: isDeepStrictEqual(builtInScope(name), scope),
    };
  }

  override async rowsOf(entries: ScopeFields[]): Promise<Row[]> {
    const rulebook = await this.rulebooks.get();
    return entries.map((entry) => {
      const row = this.rowOf(entry);
      if (entry.roles?.some((role) => !rulebook.hasRole(role)))
        row.badges.push({ label: 'Lists a role that does not exist', tone: 'bad' });
      return row;
    });
  }

  override async fieldLayouts(): Promise<Record<string, FieldLayout>> {
    return { roles: await this.choices.ofRoles('Roles') };
  }

  /** Programs create a scope named `roles` of their own, and the limited ones do nothing for users until they are declared. */
  protected override isTaken(entry: Entry<ScopeFields> | undefined): boolean {
    if (!entry) return false;
    return (
      entry.updatedAt !== undefined || !(entry.fields.name === 'roles' || isLimitedScope(entry.fields.name))
    );
  }

  protected async all(manager?: EntityManager): Promise<Entry<ScopeFields>[]> {
    const stored = await this.scopes.stored(manager);
    const builtIn = difference(
      [...BUILT_IN_SCOPES.keys()],
      stored.map(({ name }) => name),
    ).flatMap((name) => builtInScope(name) ?? []);
    return [
      ...builtIn.map((fields) => ({ fields })),
      ...stored.map((scope) => ({ fields: scopeFieldsOf(scope), updatedAt: scope.updatedAt })),
    ];
  }

  protected lockAll(tx: Transaction): Promise<void> {
    return this.scopes.lock(tx);
  }

  protected async write(tx: Transaction, fields: ScopeFields): Promise<void> {
    const listed = (await this.find(fields.name, tx))?.fields.roles;
    await this.scopes.save(tx, fields);
    await this.roles.assertExist(tx, 'roles', difference(fields.roles, listed));
  }
}
