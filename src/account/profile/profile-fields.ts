import { OWN_PROFILE_FIELDS, type OwnProfileField } from '../../platform/config/groups/account.settings.js';
import { fieldsOf } from '../../platform/http/fields.js';
import { fits } from '../../platform/http/fits.js';
import type { ParameterDocs } from '../../platform/http/openapi.js';
import { Refusal } from '../../platform/http/refusal.js';
import { RequestParams } from '../../platform/http/request-params.js';
import { canonicalTag } from '../../platform/i18n/language-tags.js';
import { isTimeZone } from '../../platform/i18n/languages.service.js';
import { Text, text, type TextId } from '../../platform/i18n/text.js';
import { registerPartial } from '../../platform/views/template.js';
import { asciiDigits } from '../../sign-in/typed-digits.js';
import { Profile } from '../../users/user-fields.js';

registerPartial('profile-field', import.meta.url, 'profile-field.hbs');

export type ProfileField = OwnProfileField | 'locale' | 'zoneinfo';

interface Control {
  autocomplete: string;
  type?: 'tel' | 'url' | 'date';
  /** Beyond the rule of the profile's field. */
  accepts?: (value: string) => boolean;
}

const CONTROLS: Record<ProfileField, Control> = {
  name: { autocomplete: 'name' },
  given_name: { autocomplete: 'given-name' },
  family_name: { autocomplete: 'family-name' },
  middle_name: { autocomplete: 'additional-name' },
  nickname: { autocomplete: 'nickname' },
  phone_number: {
    autocomplete: 'tel',
    type: 'tel',
    accepts: (value) => /^\+?[\d ()./-]{3,30}$/.test(value) && /\d/.test(value),
  },
  birthdate: {
    autocomplete: 'bday',
    type: 'date',
    accepts: (value) => new Date(value).toJSON()?.startsWith(value),
  },
  gender: { autocomplete: 'sex' },
  website: { autocomplete: 'url', type: 'url' },
  picture: { autocomplete: 'photo', type: 'url' },
  locale: { autocomplete: 'language', accepts: (value) => canonicalTag(value) === value },
  zoneinfo: { autocomplete: 'off', accepts: isTimeZone },
};

/** Line breaks and other controls, and the marks that would turn the words after a name around. */
const NOT_PLAIN = /[\p{Cc}\p{Zl}\p{Zp}\u202a-\u202e\u2066-\u2069]/u;

/** What the `profile-field` partial needs. */
export interface ProfileFieldView {
  name: ProfileField;
  label: Text;
  type: string;
  autocomplete: string;
  dir: 'ltr' | 'auto';
  value?: string;
  required?: boolean;
  options?: { value: string; label: string }[];
  /** Who keeps it, if it is read-only. */
  keeper?: Text | string;
}

export function viewOfField(name: ProfileField, value: string | undefined): ProfileFieldView {
  const { autocomplete, type } = CONTROLS[name];
  // A date's control would drop a year that stands alone.
  const fitting = type === 'date' && value && !/^\d{4}-\d\d-\d\d$/.test(value) ? undefined : type;
  return {
    name,
    label: text(`field.${name}`),
    type: fitting ?? 'text',
    autocomplete,
    dir: type ? 'ltr' : 'auto',
    value,
  };
}

/** Under a prefix, since a passkey's form has a `name` of its own. */
export function postedField(form: RequestParams, name: ProfileField, prefix = 'profile'): string | undefined {
  return form.get(`${prefix}.${name}`)?.trim().normalize('NFC') || undefined;
}

/** @throws Refusal */
export function readField(form: RequestParams, name: ProfileField, required: boolean): string | undefined {
  const posted = postedField(form, name);
  const value = name === 'phone_number' && posted ? asciiDigits(posted) : posted;
  const refuse = (id: TextId, cause: string, max?: number): never => {
    throw new Refusal('invalid_request', text(id, { field: text(`field.${name}`), max }), {
      cause: `profile.${name} ${cause}`,
      fix: 'Correct it, and send the form again.',
    });
  };
  if (value === undefined) return required ? refuse('field.missing', 'is required') : undefined;
  const max = fieldsOf(Profile)[name]?.schema.maxLength ?? Infinity;
  if (value.length > max) refuse('field.too_long', `must be at most ${max} characters long`, max);
  if (NOT_PLAIN.test(value) || !fits(Profile, name, value) || !(CONTROLS[name].accepts ?? Boolean)(value))
    refuse('field.invalid', 'is not of its form');
  return value;
}

export const PROFILE_FORM: ParameterDocs = Object.fromEntries(
  OWN_PROFILE_FIELDS.map((name) => [`profile.${name}`, { description: 'If the page asks for it.' }]),
);
