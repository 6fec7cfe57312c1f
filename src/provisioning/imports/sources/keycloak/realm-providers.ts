import type { ProviderName } from '../../../../platform/config/groups/social.settings.js';
import { Settings } from '../../../../platform/config/settings.js';
import type { ProvenIdentity } from '../../../../users/identities/identities.service.js';
import type { SourceContext } from '../../plan.js';
import { Entry } from '../../reading/entry.js';
import { leftOut, type Note, restriction } from '../../report.js';
import { shownUri } from '../../writing/fit-client.js';
import { issuerOfProvider } from '../provider-issuer.js';
import { providerIsOff } from '../source-notes.js';

interface Link {
  provider: ProviderName;
  issuer: string;
  /** Before the subject that Keycloak has. */
  prefix: string;
}

/** A realm's identity providers. They are not imported, but a user's link is where one of ours will find it. */
export class RealmProviders {
  private readonly links = new Map<string, Link>();

  constructor(
    realm: Entry,
    private readonly context: SourceContext,
  ) {
    const { report, settings } = context;
    for (const entry of realm.entries('identityProviders')) {
      const alias = entry.text('alias') ?? '';
      const config = entry.entry('config');
      const signsIn = entry.flag('enabled') !== false && !entry.flag('linkOnly');
      const link = signsIn ? linkOf(entry.text('providerId'), config, settings) : undefined;
      if (link) this.links.set(alias, link);
      const note = link
        ? leftOut(
            "The provider's settings are not imported. Its users' links are.",
            `Set OAUTH2_${link.provider.toUpperCase()}_CLIENT_ID and the rest, for the issuer ${shownUri(link.issuer)}, and register our callback there.`,
          )
        : leftOut(
            "The provider is switched off, or is of a kind that cannot be carried over. Its users' links were left out.",
            'Give its users a password, or have them link a provider again.',
          );
      report.note('provider', alias, note);
      if (
        signsIn &&
        (entry.text('postBrokerLoginFlowAlias') ||
          config.text('hostedDomain') ||
          config.flag('filteredByClaim'))
      )
        report.note(
          'provider',
          alias,
          restriction(
            'A flow, a domain or a claim limited who signs in through it.',
            "Limit sign-up by the OAUTH2_SOCIAL_SIGN_UP settings, and access by the clients' roles.",
          ),
        );
    }
  }

  identitiesOf(user: Entry, notes: Note[]): ProvenIdentity[] {
    return user.entries('federatedIdentities').flatMap((linked) => {
      const alias = linked.text('identityProvider') ?? '';
      const link = this.links.get(alias);
      const subject = linked.text('userId');
      if (!link || !subject) {
        notes.push(
          leftOut(
            'A linked account is at a provider that is not carried over.',
            'Have them link it again on their account page.',
            alias,
          ),
        );
        return [];
      }
      if (!this.context.settings[`${link.provider}ClientId`]) notes.push(providerIsOff(link.provider));
      return {
        provider: link.provider,
        issuer: link.issuer,
        subject: link.prefix + subject,
        label: linked.text('userName') ?? subject,
      };
    });
  }
}

function linkOf(kind: string | undefined, config: Entry, settings: Settings): Link | undefined {
  if (kind === 'google') return { provider: kind, issuer: issuerOfProvider(kind, settings), prefix: '' };
  // An account's number at another GitHub server is someone else's.
  if (kind === 'github')
    return {
      provider: kind,
      issuer: config.text('baseUrl')?.replace(/\/$/, '') ?? issuerOfProvider(kind, settings),
      prefix: '',
    };
  if (kind === 'microsoft') {
    // Keycloak has the object id alone, and we put its tenant's before it.
    const tenant = [config.text('tenantId'), settings.microsoftTenantId].find((id) =>
      /^[\da-f-]{36}$/i.test(id ?? ''),
    );
    return tenant
      ? { provider: kind, issuer: issuerOfProvider(kind, settings), prefix: `${tenant.toLowerCase()}:` }
      : undefined;
  }
  const issuer = kind === 'oidc' || kind === 'keycloak-oidc' ? config.text('issuer') : undefined;
  if (!issuer) return undefined;
  const named =
    issuer === settings.oktaDomain ? 'okta' : issuer === `${settings.auth0Domain}/` ? 'auth0' : 'oidc';
  return { provider: named, issuer, prefix: '' };
}
