import { Injectable } from '@nestjs/common';
import {
  PROVIDER_NAMES,
  PROVIDER_NEEDS,
  type ProviderName,
} from '../platform/config/groups/social.settings.js';
import { Settings } from '../platform/config/settings.js';
import { Refusal } from '../platform/http/refusal.js';
import { Site } from '../platform/http/site.js';
import { Logger } from '../platform/runtime/logger.js';
import { SignInPage, type OfferedProvider } from '../sign-in/sign-in-page.js';
import type { ProvenIdentity } from '../users/identities/identities.js';
import { DiscoveredProvider } from './providers/discovered.provider.js';
import { GitHubProvider } from './providers/github.provider.js';
import { GoogleProvider } from './providers/google.provider.js';
import { MicrosoftProvider } from './providers/microsoft.provider.js';
import type { Provider, Registration } from './providers/provider.js';
import { Upstream } from './providers/upstream.js';

type Factory = (registration: Registration, upstream: Upstream, settings: Settings) => Provider;

const FACTORIES: Record<ProviderName, Factory> = {
  google: (...parts) => new GoogleProvider(...parts),
  microsoft: (...parts) => new MicrosoftProvider(...parts),
  github: (...parts) => new GitHubProvider(...parts),
  okta: (registration, upstream, { oktaDomain = '' }) =>
    new DiscoveredProvider(registration, upstream, { label: 'Okta', issuer: oktaDomain }),
  // Auth0's issuer ends in a slash.
  auth0: (registration, upstream, { auth0Domain = '' }) =>
    new DiscoveredProvider(registration, upstream, { label: 'Auth0', issuer: `${auth0Domain}/` }),
  oidc: (registration, upstream, { oidcName: label, oidcIssuer: issuer = '', oidcAuthMethod: authMethod }) =>
    new DiscoveredProvider(registration, upstream, { label, issuer, authMethod }),
};

/** The providers that are configured. Making one calls no one. */
@Injectable()
export class SocialProviders {
  readonly offered: OfferedProvider[];
  private readonly byName = new Map<string, Provider>();

  constructor(settings: Settings, site: Site, page: SignInPage, logger: Logger) {
    const upstream = new Upstream(settings.socialTimeout);
    for (const name of PROVIDER_NAMES) {
      const [clientId, clientSecret] = [settings[`${name}ClientId`], settings[`${name}ClientSecret`]];
      const redirectUri = settings[`${name}RedirectUri`] ?? site.url(`/auth/callback/${name}`);
      if (!clientId || !clientSecret) continue;
      this.byName.set(name, FACTORIES[name]({ clientId, clientSecret, redirectUri }, upstream, settings));
      if (new URL(redirectUri).hostname !== new URL(site.origin).hostname) {
        logger.warn(
          `OAUTH2_${name.toUpperCase()}_REDIRECT_URI has another host name than OAUTH2_ISSUER, so a sign-in that starts at the issuer will come back without its cookie and fail`,
        );
      }
    }
    this.offered = [...this.byName].map(([name, { label }]) => ({ name, label }));
    page.providers.push(...this.offered);
  }

  find(name: string): Provider | undefined {
    return this.byName.get(name);
  }

  /** False once the identity's provider is turned off, or is set to another issuer. */
  canSignIn({ provider, issuer }: ProvenIdentity): boolean {
    const configured = this.find(provider);
    return configured !== undefined && URL.parse(configured.issuer)?.href === URL.parse(issuer)?.href;
  }

  require(name: string): Provider {
    const provider = this.find(name);
    if (provider) return provider;
    const known = PROVIDER_NAMES.find((candidate) => candidate === name);
    if (!known)
      throw new Refusal('not_found', `There is no such provider. There are: ${PROVIDER_NAMES.join(', ')}.`);
    const prefix = `OAUTH2_${known.toUpperCase()}_CLIENT`;
    const first = [PROVIDER_NEEDS[known], `${prefix}_ID`].filter(Boolean).join(', ');
    throw new Refusal(
      'not_found',
      `Sign-in with ${known} is not configured. Set ${first} and ${prefix}_SECRET.`,
    );
  }
}
