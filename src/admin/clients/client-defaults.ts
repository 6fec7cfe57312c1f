import type { ClientSettings } from '../../clients/client-metadata.js';

/** The flags that are on while they are absent. The others are off. */
const ON_BY_DEFAULT: readonly string[] = ['claims_in_id_token'] satisfies (keyof ClientSettings)[];

/** For a form, whose boxes must show what is in effect. */
export function withDefaultFlags(settings: ClientSettings): ClientSettings {
  return { ...Object.fromEntries(ON_BY_DEFAULT.map((name) => [name, true])), ...settings };
}

/** The named fields. Those left blank go back to their defaults, but no grant ticked means no grant. */
export function blanksAsDefaults<Fields extends ClientSettings>(posted: Fields, names: string[]): Fields {
  const entries = names.map((name) => {
    const value = (posted as Record<string, unknown>)[name];
    const isBlank =
      (value === false && !ON_BY_DEFAULT.includes(name)) ||
      (Array.isArray(value) && value.length === 0 && name !== 'grant_types');
    return [name, isBlank ? undefined : value];
  });
  return Object.fromEntries(entries) as Fields;
}
