import { Injectable } from '@nestjs/common';
import type { EntityManager } from 'typeorm';
import { PRIVILEGED_SCOPES } from '../clients/built-in-scopes.js';
import { Client } from '../clients/client.entity.js';
import { difference, sortedSet } from '../platform/runtime/name-lists.js';
import { GroupFields } from '../users/user-fields.js';
import { UserQueryService } from '../users/user-query.service.js';
import { User } from '../users/user.entity.js';
import type { RoleHolder } from './roles/held-roles.js';
import { RulebookService } from './rulebook.service.js';

/** The privileged scopes that someone acts with, or that taking over a record would give. */
export type Rights = readonly string[];

/** Those of `needed` that the holder of `held` could not grant. */
export function lacking(held: Rights, needed: Rights): string[] {
  return held.includes('admin') ? [] : difference(needed, held);
}

/**
 * Who may administer this server, and how far. A limited administrator changes a record only if they have all of
 * its rights, before the change and after it. So they can neither take over a stronger one nor make one.
 */
@Injectable()
export class RightsService {
  constructor(
    private readonly rulebooks: RulebookService,
    private readonly users: UserQueryService,
  ) {}

  /** Whether or not they are disabled. @param manager to read through, in place of the cache */
  async ofUser(user: User, manager?: EntityManager): Promise<Rights> {
    // A full administrator's need no query.
    return user.admin ? PRIVILEGED_SCOPES : this.ofHolder(user, manager);
  }

  async administers(user: User): Promise<boolean> {
    return (await this.ofUser(user)).length > 0;
  }

  async ofHolder(holder: RoleHolder & { admin?: boolean }, manager?: EntityManager): Promise<Rights> {
    return (await this.rulebooks.get(manager)).rightsOf(holder);
  }

  /** Every privileged scope that it lists counts, whatever its grants: its redirect URI gets administrators' codes. */
  async ofClient({ scopes, settings }: Client, manager?: EntityManager): Promise<Rights> {
    const byRoles = await this.ofHolder(settings, manager);
    return PRIVILEGED_SCOPES.filter((scope) => scopes.includes(scope) || byRoles.includes(scope));
  }

  /** Those that it gives, and those of its members, whom a change to it could lock out. */
  async ofGroup({ name, roles }: GroupFields, manager?: EntityManager): Promise<Rights> {
    const rulebook = await this.rulebooks.get(manager);
    const members = await this.users.administratorsIn(name, rulebook.limitedAdministrators(), manager);
    return sortedSet([{ roles: roles ?? [] }, ...members].flatMap((holder) => rulebook.rightsOf(holder)));
  }
}
