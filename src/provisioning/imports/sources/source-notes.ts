import type { ProviderName } from '../../../platform/config/groups/social.settings.js';
import { RESET_ADVICE, SECOND_FACTOR_GROUP } from '../plan.js';
import { changed, leftOut, type Note, Report, restriction } from '../report.js';

// What the sources have in common to say.

export const NO_PASSWORD = leftOut(
  'The file has no password for them, and no provider that signs them in here.',
  RESET_ADVICE,
);

export const FRESH_START = leftOut(
  'Sessions, consents, refresh tokens and signing keys do not carry over. Everyone signs in once more, and tokens from before the switch are refused.',
  'Switch at a quiet time. An API with a copy of the old public key has to read the key set.',
);

export const ROTATING_REFRESH = changed(
  'Each refresh replaces the refresh token, and using an old one again ends the grant.',
  'Check that every app stores the new one.',
);

export const NEEDS_PKCE = changed(
  'It is a public client, and has to use PKCE here.',
  'Check that its library does: keycloak-js does from version 24, and keycloak-connect never. If it cannot, set its allow_without_pkce.',
);

export function lostSecondFactor(detail: string): Note {
  return restriction(
    `They had or owed a second factor that does not carry over. The group ${SECOND_FACTOR_GROUP.name} makes them set one up at their next sign-in, for which their password is enough.`,
    'Ask them to sign in soon after the switch.',
    detail,
  );
}

export function unsupportedGrant(name: string): Note {
  return leftOut(
    'A grant that this server does not have was left out.',
    'If the app uses it, move it to the code flow with PKCE.',
    name,
  );
}

export function unsupportedAuthentication(method: string): Note {
  return leftOut(
    'Its way to authenticate is not one of ours, so it cannot authenticate yet.',
    'Give it a secret, or its public keys for private_key_jwt.',
    method,
  );
}

/** For the members of a record that nothing here stands for. */
export function withoutCounterpart(names: string[]): Note[] {
  return names.map((name) =>
    leftOut('A field has no counterpart here.', 'Check whether anything relies on it.', name),
  );
}

export const NO_COUNTERPART = leftOut(
  'These have no counterpart in an import. Our own settings apply.',
  'Compare them with the settings reference.',
);

export function noteSettingsWithoutCounterpart(report: Report, names: string[]): void {
  for (const name of names) report.note('setting', name, NO_COUNTERPART);
}

export function providerIsOff(name: ProviderName): Note {
  return changed(
    `A linked account signs them in only once the provider ${name} is set up here.`,
    `Set OAUTH2_${name.toUpperCase()}_CLIENT_ID and the rest of its settings.`,
  );
}
