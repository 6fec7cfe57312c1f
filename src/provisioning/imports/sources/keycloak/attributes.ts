import { fieldsOf } from '../../../../platform/http/fields.js';
import { withoutBlanks } from '../../../../users/claims.js';
import { Profile } from '../../../../users/user-fields.js';
import { Entry } from '../../reading/entry.js';
import { changed, type Note } from '../../report.js';

/** By our claim, the attribute or property that Keycloak's own mapper takes it from. */
export const STANDARD_SOURCES = new Map(
  Object.entries({
    preferred_username: 'username',
    email: 'email',
    email_verified: 'emailVerified',
    given_name: 'firstName',
    family_name: 'lastName',
    middle_name: 'middleName',
    nickname: 'nickname',
    profile: 'profile',
    picture: 'picture',
    website: 'website',
    gender: 'gender',
    birthdate: 'birthdate',
    zoneinfo: 'zoneinfo',
    locale: 'locale',
    updated_at: 'updatedAt',
    phone_number: 'phoneNumber',
    phone_number_verified: 'phoneNumberVerified',
  }),
);

const ADDRESS_SOURCES = {
  formatted: 'formatted',
  street_address: 'street',
  locality: 'locality',
  region: 'region',
  postal_code: 'postal_code',
  country: 'country',
};

/** How the mappers of an attribute want it. A claim rule copies a value as it is, so the import converts it. */
export interface AttributeForm {
  isList: boolean;
  type: string;
}

/** A text as a mapper's `jsonType.label` has it. One that is not of that type stays text. */
export function converted(text: string, type = 'string'): unknown {
  if (type === 'boolean') return text.toLowerCase() === 'true';
  if (type === 'int' || type === 'long')
    return /^-?\d+$/.test(text) && Number.isSafeInteger(Number(text)) ? Number(text) : text;
  if (type !== 'json') return text;
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}

/** Keycloak keeps every attribute as a list of texts. A list of one becomes its item, unless a mapper wants the list. */
export function attributesOf(
  stored: Entry,
  forms: ReadonlyMap<string, AttributeForm>,
  notes: Note[],
): Record<string, unknown> {
  const entries = stored.names.flatMap((name) => {
    const form = forms.get(name);
    const values = stored.texts(name).map((text) => converted(text, form?.type));
    if (values.length > 1 && form && !form.isList)
      notes.push(
        changed(
          'An attribute has several values. Its claim has all, where Keycloak gave the first.',
          undefined,
          name,
        ),
      );
    return values.length === 0
      ? []
      : [[name, values.length > 1 || form?.isList ? values : values[0]] as const];
  });
  return Object.fromEntries(entries);
}

export function profileOf(user: Entry): Profile {
  const stored = user.entry('attributes');
  const first = (name: string): string | undefined => (stored.has(name) ? stored.texts(name)[0] : undefined);
  const given_name = user.text('firstName');
  const family_name = user.text('lastName');
  const profile: Record<string, unknown> = {};
  if (stored.names.length > 0) {
    for (const [claim, source] of STANDARD_SOURCES)
      if (claim in fieldsOf(Profile) && claim !== 'preferred_username') profile[claim] = first(source);
    profile.phone_number_verified &&= profile.phone_number_verified === 'true';
    profile.address = withoutBlanks(
      Object.fromEntries(Object.entries(ADDRESS_SOURCES).map(([part, source]) => [part, first(source)])),
    );
  }
  return (
    withoutBlanks({
      ...profile,
      given_name,
      family_name,
      name: [given_name, family_name].filter(Boolean).join(' '),
    }) ?? {}
  );
}
