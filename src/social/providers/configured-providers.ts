import { PROVIDER_NAMES, type ProviderName } from '../../platform/config/groups/social.settings.js';
import type { Settings } from '../../platform/config/settings.js';
import { Site } from '../../platform/http/site.js';
import type { HttpClient } from '../../platform/outbound/http-client.js';
import type { FailureLog } from '../../platform/runtime/failure-log.js';
import { DiscoveredProvider } from './discovered.provider.js';
import { GitHubProvider } from './github.provider.js';
import { GoogleProvider } from './google.provider.js';
import { MicrosoftProvider } from './microsoft.provider.js';
import type { Provider, Registration } from './provider.js';
import { Upstream } from './upstream.js';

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

export interface ConfiguredProvider {
  name: ProviderName;
  provider: Provider;
  /** About a setting with which no sign-in can succeed. */
  warning?: string;
}

/** The providers that the settings turn on. Making one calls no one. */
export function configuredProviders(
  settings: Settings,
  http: HttpClient,
  failures: FailureLog,
): ConfiguredProvider[] {
  return PROVIDER_NAMES.flatMap((name) => {
    const clientId = settings[`${name}ClientId`];
    const clientSecret = settings[`${name}ClientSecret`];
    if (!clientId || !clientSecret) return [];
    const redirectUri = settings[`${name}RedirectUri`] ?? new Site(settings).url(`/auth/callback/${name}`);
    const upstream = new Upstream(http, settings.socialTimeout, clientSecret, failures);
    const provider = FACTORIES[name]({ clientId, clientSecret, redirectUri }, upstream, settings);
    if (new URL(redirectUri).hostname === new URL(settings.issuer).hostname) return { name, provider };
    const warning = `OAUTH2_${name.toUpperCase()}_REDIRECT_URI has another host name than OAUTH2_ISSUER, so a sign-in that starts at the issuer will come back without its cookie and fail`;
    return { name, provider, warning };
  });
}
