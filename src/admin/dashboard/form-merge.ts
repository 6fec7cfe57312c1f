import { digestOf } from '../../platform/crypto/digest.js';
import { Refusal } from '../../platform/http/refusal.js';
import type { RequestParams } from '../../platform/http/request-params.js';
import { VERSION_FIELD, versionOf } from '../edits/versions.js';
import { PlacedField } from './field-view.js';
import { CONTROLS, wordsIn } from './form-controls.js';
import type { FormLayout, FormValues } from './form-layout.js';

// A form carries its record's version, and a short digest of each field as it was shown. When the version is stale,
// the digests tell what was typed from what someone else has changed.

const SHOWN_FIELD = 'shown';
export const BASELINE_FIELDS = [VERSION_FIELD, SHOWN_FIELD];

type Layout = Pick<FormLayout<object>, 'fields' | 'typedIn'>;

export interface FieldChange {
  name: string;
  label: string;
  /** Its stored value, in words. */
  now: string;
  /** It was typed over too, with something else. */
  conflict: boolean;
}

export function baselineOf({ fields }: Layout, texts: FormValues, record: object): Record<string, string> {
  const shown = fields.map((field) => `${field.name}=${digestIn(texts, field)}`);
  return { [VERSION_FIELD]: versionOf(record), [SHOWN_FIELD]: shown.join(' ') };
}

/** The names of the fields in which the two differ. */
export function differing({ fields }: Layout, one: FormValues, other: FormValues): string[] {
  return fields.filter((field) => digestIn(one, field) !== digestIn(other, field)).map(({ name }) => name);
}

/** What was typed, over what is stored now. Saving that again undoes no one's change unseen. */
export function merge(
  layout: Layout,
  posted: RequestParams,
  stored: FormValues,
): { texts: FormValues; changes: FieldChange[] } {
  const typed = layout.typedIn(posted);
  const shown = new Set(posted.words(SHOWN_FIELD));
  const isAsShown = (texts: FormValues, field: PlacedField): boolean =>
    shown.has(`${field.name}=${digestIn(texts, field)}`);
  const texts = Object.fromEntries(
    layout.fields.map((field) => [field.name, (isAsShown(typed, field) ? stored : typed)[field.name] ?? []]),
  );
  const changes = layout.fields
    .filter((field) => !isAsShown(stored, field))
    .map((field) => ({
      name: field.name,
      label: field.label,
      now: inWords(field, stored[field.name] ?? []),
      conflict: digestIn(texts, field) !== digestIn(stored, field),
    }));
  return { texts, changes };
}

/** Of what the field means, since a browser posts a value in other words than it was given. */
function digestIn(texts: FormValues, { name, control }: PlacedField): string {
  let value: unknown = texts[name];
  try {
    const held = (texts[name] ?? []).map((text) => (control === 'text' ? text.replace(/[\r\n]/g, '') : text));
    value = control === 'words' ? wordsIn(held) : CONTROLS[control].read(held, name);
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
  }
  return digestOf(Array.isArray(value) && control !== 'json' ? value.toSorted() : value).slice(0, 8);
}

function inWords({ control, options }: PlacedField, texts: string[]): string {
  if (control === 'checkbox') return texts.length > 0 ? 'on' : 'off';
  return texts.map((text) => options?.get(text) ?? text).join(', ') || 'empty';
}
