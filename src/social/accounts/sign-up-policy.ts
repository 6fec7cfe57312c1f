import { Injectable } from '@nestjs/common';
import { Connection, isAtDomain } from '../../connections/connection.entity.js';
import { ConnectionsService } from '../../connections/connections.service.js';
import { Settings } from '../../platform/config/settings.js';
import { type Explanation, Refusal } from '../../platform/http/refusal.js';
import { text } from '../../platform/i18n/text.js';
import { askProvider } from '../provider-failures.js';
import type { ExternalProfile } from './external-profile.js';
import { isInAny } from './group-mapping.js';

/** Who gets a new user at their first sign-in through a connection. */
@Injectable()
export class SignUpPolicy {
  constructor(
    private readonly connections: ConnectionsService,
    private readonly settings: Settings,
  ) {}

  /** This may call the provider, so it stays outside of any transaction. */
  async findRefusal(connection: Connection, facts: ExternalProfile): Promise<Refusal | undefined> {
    const { label, source, isDirectory } = connection;
    const explanation =
      (await this.findForeignDomain(connection, facts)) ??
      (source === 'environment'
        ? await this.findLimitOfSettings(label, facts)
        : findLimit(connection, facts));
    const description = text(isDirectory ? 'provider.no_directory_sign_up' : 'provider.no_sign_up', {
      identity: facts.identity.label,
      provider: label,
    });
    return explanation && new Refusal('access_denied', description, explanation);
  }

  /** A user with that address would keep its owner out, or be joined by them and keep a way in. */
  private async findForeignDomain(
    { name, source }: Connection,
    { email, emailVerified }: ExternalProfile,
  ): Promise<Explanation | undefined> {
    const owner = await this.connections.ownerOf(email);
    if (!owner || owner.name === name) return undefined;
    if (source === 'environment' && emailVerified && !owner.settings.required) return undefined;
    return {
      cause: `the address is at a domain of the connection ${owner.name}`,
      fix: 'Have them sign in through that connection.',
    };
  }

  /** Once any limit is set, a newcomer has to meet one, whichever of the environment's providers they come through. */
  private async findLimitOfSettings(
    label: string,
    { email, emailVerified, isMember }: ExternalProfile,
  ): Promise<Explanation | undefined> {
    const {
      socialSignUp,
      socialSignUpDomains: domains,
      microsoftSignUpTenants,
      githubSignUpOrganizations,
    } = this.settings;
    const fix = 'Invite the user from the dashboard, or widen OAUTH2_SOCIAL_SIGN_UP and its limits.';
    if (!socialSignUp) return { cause: 'OAUTH2_SOCIAL_SIGN_UP is false', fix };
    if (domains.length + microsoftSignUpTenants.length + githubSignUpOrganizations.length === 0)
      return undefined;
    if (emailVerified && domains.some((domain) => email?.endsWith(`@${domain.toLowerCase()}`)))
      return undefined;
    if (isMember && (await askProvider(label, isMember))) return undefined;
    const cause = `the address is ${emailVerified ? 'at no listed domain' : 'not verified'}, and the user is in no listed tenant or organisation`;
    return { cause, fix };
  }
}

/** A newcomer has to meet each limit that is set. */
function findLimit(
  connection: Connection,
  { email, emailVerified, groups }: ExternalProfile,
): Explanation | undefined {
  const { sign_up, sign_up_domains: domains, sign_up_groups: allowed } = connection.settings;
  const fix = (field: string): string =>
    `Change the connection's ${field}, or create the user with an address at one of its domains.`;
  if (sign_up === false)
    return { cause: `sign_up is false for the connection ${connection.name}`, fix: fix('sign_up') };
  if (domains && !(emailVerified && isAtDomain(email, domains)))
    return {
      cause: `the address is ${isAtDomain(email, domains) ? 'not verified' : 'at none of sign_up_domains'}`,
      fix: fix('sign_up_domains'),
    };
  if (allowed && (groups === 'unknown' || !isInAny(connection, groups, allowed)))
    return {
      cause:
        groups === 'unknown'
          ? 'the provider left out their groups, as there are too many'
          : 'they are in none of sign_up_groups',
      fix: fix('sign_up_groups'),
    };
  return undefined;
}
