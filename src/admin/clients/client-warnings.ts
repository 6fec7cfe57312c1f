import type { Client } from '../../clients/client.entity.js';
import { looksLikePattern } from '../../clients/redirect-uris.js';
import { nearestName } from '../../platform/config/nearest-name.js';

// Settings that can be saved, and will probably not do what was meant.

const MAX_WARNINGS = 10;

export function warningsAbout({ scopes, settings }: Client, knownScopes: string[]): string[] {
  return [
    ...scopeWarnings(scopes, knownScopes),
    ...redirectWarnings([...(settings.redirect_uris ?? []), ...(settings.post_logout_redirect_uris ?? [])]),
  ];
}

export function scopeWarnings(scopes: string[], known: string[]): string[] {
  const unknown = scopes.filter((scope) => !known.includes(scope));
  const warnings = unknown
    .slice(0, MAX_WARNINGS)
    .map(
      (scope) =>
        `The scope \`${scope}\` is unknown: it is not declared, and no API lists it. ${adviceOn(scope, known)}`,
    );
  const more = unknown.length - warnings.length;
  return more > 0 ? [...warnings, `Further unknown scopes: ${more}.`] : warnings;
}

function adviceOn(scope: string, known: string[]): string {
  if (scope.includes(',')) return 'Separate scopes with spaces, not commas.';
  const near = nearestName(scope, known);
  return near ? `Did you mean \`${near}\`?` : 'Add it under Scopes, or to the API that it is for.';
}

export function redirectWarnings(uris: string[]): string[] {
  return [...new Set(uris)]
    .filter(looksLikePattern)
    .slice(0, MAX_WARNINGS)
    .map(
      (uri) =>
        `\`${uri}\` never matches as a pattern: URIs are compared exactly, so a wildcard or a placeholder stands only for itself. List each address in full, or use a redirect pattern.`,
    );
}
