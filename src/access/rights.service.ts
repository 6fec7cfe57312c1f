import { Injectable } from '@nestjs/common';
import type { EntityManager } from 'typeorm';
import { LIMITED_SCOPES, PRIVILEGED_SCOPES } from '../clients/built-in-scopes.js';
import { Client } from '../clients/client.entity.js';
import { added } from '../platform/runtime/name-lists.js';
import type { Holders } from '../users/user-query.service.js';
import { User } from '../users/user.entity.js';
import type { RoleHolder } from './roles/held-roles.js';
import { RolesService } from './roles/roles.service.js';
import { RulebookService } from './rulebook.service.js';

/** The privileged scopes that someone acts with, or that taking over a record would give. */
export type Rights = readonly string[];

/** Those of `needed` that the holder of `held` could not grant. */
export function lacking(held: Rights, needed: Rights): string[] {
  return held.includes('admin') ? [] : added(held, needed);
}

/**
 * Who may administer this server, and how far. A limited administrator changes a record only if they have all of
 * its rights, before the change and after it. So they can neither take over a stronger one nor make one.
 */
@Injectable()
export class RightsService {
  constructor(
    private readonly rulebooks: RulebookService,
    private readonly roles: RolesService,
  ) {}

  /** Whether or not they are disabled. @param manager to read through, in place of the cache */
  async ofUser(user: User, manager?: EntityManager): Promise<Rights> {
    return user.admin ? PRIVILEGED_SCOPES : this.ofHolder(user, manager);
  }

  async administers(user: User): Promise<boolean> {
    return (await this.ofUser(user)).length > 0;
  }

  async ofHolder(holder: RoleHolder, manager?: EntityManager): Promise<Rights> {
    return (await this.rulebooks.get(manager)).rightsOf(holder);
  }

  /**
   * Every privileged scope that it lists counts, whatever its grants: its redirect URI gets administrators' codes.
   * So do the roles that it holds, and those that would be deleted with it.
   */
  async ofClient({ id, scopes, settings }: Client, manager?: EntityManager): Promise<Rights> {
    const own = (await this.roles.ofClient(id, manager)).map(({ name }) => name);
    const byRoles = await this.ofHolder({ roles: [...(settings.roles ?? []), ...own] }, manager);
    return PRIVILEGED_SCOPES.filter((scope) => scopes.includes(scope) || byRoles.includes(scope));
  }

  /** Who is a limited administrator. */
  async limitedAdministrators(manager?: EntityManager): Promise<Holders> {
    const rulebook = await this.rulebooks.get(manager);
    return rulebook.giversOf(LIMITED_SCOPES.flatMap((scope) => rulebook.scope(scope).roles));
  }
}
