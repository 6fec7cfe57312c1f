import { Settings } from '../../../platform/config/settings.js';

/** The issuer under which a provider's sign-in looks for its identities. */
export function issuerOfProvider(name: 'google' | 'github' | 'microsoft', settings: Settings): string {
  return {
    google: settings.googleIssuer,
    github: settings.githubUrl,
    microsoft: settings.microsoftAuthority,
  }[name];
}
