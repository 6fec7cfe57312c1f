import { Injectable } from '@nestjs/common';
import type { EntityManager } from 'typeorm';
import { ConnectionsService } from '../connections/connections.service.js';
import { offers, type SelfService } from '../platform/config/groups/account.settings.js';
import { Settings } from '../platform/config/settings.js';
import { Database } from '../platform/database/database.js';
import { Transaction } from '../platform/database/transaction.js';
import { Refusal } from '../platform/http/refusal.js';
import { Text, text } from '../platform/i18n/text.js';
import { IdentitiesService } from '../users/identities/identities.service.js';
import { User } from '../users/user.entity.js';
import { RightsService } from './rights.service.js';

/** `account` is the account's very existence. */
export type AccountPart = 'account' | 'email' | `profile.${string}`;

/** Something outside that has the last word on parts of an account, and would undo a user's change to them. */
export interface Keeper {
  name: Text | string;
  /** For the log. */
  cause: string;
  parts: AccountPart[];
}

/** What users may change about their own account: what the operator offers, and nothing else keeps. */
@Injectable()
export class SelfServicePolicy {
  /** SCIM and the configuration file add theirs. */
  readonly keepers: ((
    user: User,
    manager: EntityManager,
  ) => Promise<Keeper | undefined> | Keeper | undefined)[] = [];

  constructor(
    private readonly database: Database,
    private readonly connections: ConnectionsService,
    private readonly identities: IdentitiesService,
    private readonly rights: RightsService,
    private readonly settings: Settings,
  ) {}

  offers(service: SelfService): boolean {
    return offers(this.settings, service);
  }

  /** @throws Refusal unless any of them is offered */
  assertOffered(...services: SelfService[]): void {
    if (!services.some((service) => this.offers(service)))
      throw new Refusal('access_denied', text('account.not_offered'), {
        cause: `OAUTH2_SELF_SERVICE does not have ${services.join(' or ')}`,
        fix: 'Add it there, or have an administrator do this.',
      });
  }

  async keepersOf(user: User, tx?: Transaction): Promise<Keeper[]> {
    const keepers = await this.connectionsOf(user, tx);
    for (const find of this.keepers) {
      const keeper = await find(user, (tx ?? this.database).manager);
      if (keeper) keepers.push(keeper);
    }
    return keepers;
  }

  /** @throws Refusal */
  async assertMayChange(user: User, parts: AccountPart[], tx?: Transaction): Promise<void> {
    const keepers = await this.keepersOf(user, tx);
    for (const part of parts) {
      const keeper = keeperOf(part, keepers);
      if (keeper)
        throw new Refusal('access_denied', text('account.managed', { keeper: keeper.name }), {
          cause: `user ${user.id} cannot change their ${part}: ${keeper.cause}`,
          fix: 'Change it there.',
        });
    }
  }

  /** @throws Refusal */
  async assertMayDelete(user: User, tx?: Transaction): Promise<void> {
    this.assertOffered('delete');
    await this.assertMayChange(user, ['account'], tx);
    if ((await this.rights.ofUser(user, tx?.manager)).length > 0)
      throw new Refusal('access_denied', text('account.delete_administrator'), {
        cause: `user ${user.id} administers this server`,
        fix: 'Delete them in the dashboard, or take their rights away first.',
      });
  }

  private async connectionsOf(user: User, tx?: Transaction): Promise<Keeper[]> {
    const identities = await this.identities.listFor(user.id, tx);
    // The environment's providers give a profile once, and never again.
    const stored = (await this.connections.list(tx?.manager)).filter(
      ({ source }) => source !== 'environment',
    );
    return stored.map((connection) => {
      const given = identities.flatMap((one) => (one.provider === connection.name ? one.given : []));
      const parts = given.flatMap(({ profile = [] }) =>
        profile.map((name): AccountPart => `profile.${name}`),
      );
      // Leaving its domain would escape its rules.
      const isMember = connection.owns(user.email) || (connection.isDirectory && given.length > 0);
      if (isMember) parts.push('account');
      if (isMember || given.some(({ email }) => email === user.email)) parts.push('email');
      return { name: connection.label, cause: `it is the connection ${connection.name}'s`, parts };
    });
  }
}

export function keeperOf(part: AccountPart, keepers: Keeper[]): Keeper | undefined {
  return keepers.find(({ parts }) => parts.includes(part));
}
