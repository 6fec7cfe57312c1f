import { Injectable } from '@nestjs/common';
import type { EntityManager } from 'typeorm';
import { Client } from '../clients/client.entity.js';
import { isAtDomain } from '../connections/connection.entity.js';
import { ConnectionsService } from '../connections/connections.service.js';
import { Settings } from '../platform/config/settings.js';
import { Transaction } from '../platform/database/transaction.js';
import { type Explanation, Refusal } from '../platform/http/refusal.js';
import { text } from '../platform/i18n/text.js';
import { Logger } from '../platform/runtime/logger.js';
import { User } from '../users/user.entity.js';
import { RightsService } from './rights.service.js';

/** Who may create an account with the sign-up form, and which addresses users may give themselves. */
@Injectable()
export class SignUpRules {
  constructor(
    private readonly connections: ConnectionsService,
    private readonly rights: RightsService,
    private readonly settings: Settings,
    private readonly logger: Logger,
  ) {}

  get isOpen(): boolean {
    return this.settings.signUp === 'open';
  }

  /** @param client the app that the person is on their way to */
  findClosure(client: Client | undefined): Explanation | undefined {
    const { signUpClients: listed } = this.settings;
    if (!this.isOpen)
      return {
        cause: 'OAUTH2_SIGN_UP is closed',
        fix: 'Set it to open, if people are to create accounts themselves.',
      };
    if (!listed || (client && !client.disabled && listed.includes(client.id))) return undefined;
    return {
      cause: 'sign-up is only for some clients, and this is not on the way to one of them',
      expected: listed.join(', '),
      received: client?.id,
      fix: 'Start at one of those apps, or add this one to OAUTH2_SIGN_UP_CLIENTS.',
    };
  }

  /**
   * It depends on the domain alone, so the refusal tells nothing about accounts.
   * @param user who wants to move to the address. The list of domains binds only those who signed up.
   * @throws Refusal
   */
  async assertAddress(email: string, user?: User, manager?: EntityManager): Promise<void> {
    const owner = await this.connections.ownerOf(email, manager);
    if (owner)
      throw new Refusal('access_denied', text('sign_up.owned_domain', { provider: owner.label }), {
        cause: `the address is at a domain of the connection ${owner.name}`,
        fix: 'Have them sign in through that connection.',
      });
    const { signUpDomains: domains } = this.settings;
    if (domains && (user?.selfRegistered ?? true) && !isAtDomain(email, domains))
      throw new Refusal('access_denied', text('sign_up.wrong_domain'), {
        cause: 'the address is at none of OAUTH2_SIGN_UP_DOMAINS',
        expected: domains.join(', '),
        fix: 'Use an address at one of them, or have an administrator set this one.',
      });
  }

  /** Those of a new user. Signing up never makes an administrator, whatever roles a group has gained. */
  async groups({ manager, origin }: Transaction): Promise<string[]> {
    const groups = [];
    for (const group of this.settings.signUpGroups) {
      if ((await this.rights.ofHolder({ groups: [group] }, manager)).length === 0) groups.push(group);
      else
        this.logger.warn('a group of OAUTH2_SIGN_UP_GROUPS was left out', {
          request_id: origin.requestId,
          cause: `the members of ${group} administer this server`,
          fix: 'Take those roles off the group, or the group out of the setting.',
        });
    }
    return groups;
  }
}
