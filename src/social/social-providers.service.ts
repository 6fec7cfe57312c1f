import { Injectable } from '@nestjs/common';
import { addressVariableOf, PROVIDER_NAMES } from '../platform/config/groups/social.settings.js';
import { Settings } from '../platform/config/settings.js';
import { Refusal } from '../platform/http/refusal.js';
import { HttpClient } from '../platform/outbound/http-client.js';
import { Clock } from '../platform/runtime/clock.js';
import { FailureLog } from '../platform/runtime/failure-log.js';
import { Logger } from '../platform/runtime/logger.js';
import { SignInPage, type OfferedProvider } from '../sign-in/sign-in-page.js';
import type { ProvenIdentity } from '../users/identities/identities.service.js';
import { configuredProviders } from './providers/configured-providers.js';
import type { Provider } from './providers/provider.js';

/** The providers that are configured. */
@Injectable()
export class SocialProvidersService {
  readonly offered: OfferedProvider[];
  private readonly byName = new Map<string, Provider>();

  constructor(settings: Settings, http: HttpClient, page: SignInPage, logger: Logger, clock: Clock) {
    for (const { name, provider, warning } of configuredProviders(
      settings,
      http,
      new FailureLog(logger, clock),
    )) {
      this.byName.set(name, provider);
      if (warning) logger.warn(warning);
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
      throw new Refusal('not_found', `There is no such provider. There are: ${PROVIDER_NAMES.join(', ')}.`, {
        cause: 'the address names a provider that Portico does not have',
        fix: 'Use one of those names. Any other OpenID provider is set up as oidc, with OAUTH2_OIDC_ISSUER.',
      });
    const prefix = `OAUTH2_${known.toUpperCase()}_CLIENT`;
    const first = [addressVariableOf(known), `${prefix}_ID`].filter(Boolean).join(', ');
    const fix = `Set ${first} and ${prefix}_SECRET.`;
    throw new Refusal('not_found', `Sign-in with ${known} is not configured. ${fix}`, {
      cause: `${prefix}_ID is not set`,
      fix,
    });
  }
}
