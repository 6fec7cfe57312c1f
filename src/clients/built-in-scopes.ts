import { builtInCatalogue } from '../platform/i18n/catalogue.js';
import { Language } from '../platform/i18n/language.js';
import { Text } from '../platform/i18n/text.js';

const PREFIX = 'scope.';

/** With their descriptions in English. Each is a text of the catalogues. */
export const BUILT_IN_SCOPES: ReadonlyMap<string, string> = new Map(
  [...builtInCatalogue('en')].flatMap(([id, description]) =>
    id.startsWith(PREFIX) ? [[id.slice(PREFIX.length), description] as const] : [],
  ),
);

/** A description that an operator wrote holds in every language for which their theme has no other. */
export function describeScope(
  name: string,
  stored: string | undefined,
  language: Language,
): string | undefined {
  const isAsBuilt = stored !== undefined && stored === BUILT_IN_SCOPES.get(name);
  return isAsBuilt || language.hasOwn(PREFIX + name) ? language.plain(new Text(PREFIX + name)) : stored;
}

/** Each gives a part of what `admin` does. Users who are not administrators get one by holding a role that it lists. */
export const LIMITED_SCOPES = ['portico:read', 'portico:users', 'portico:clients'] as const;

/** Scopes that act on the server itself. An administrator is granted all of them. */
export const PRIVILEGED_SCOPES: readonly string[] = ['admin', 'events:write', ...LIMITED_SCOPES];

export function isLimitedScope(scope: string): boolean {
  return LIMITED_SCOPES.some((limited) => limited === scope);
}
