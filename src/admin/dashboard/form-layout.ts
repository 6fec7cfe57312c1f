import type { Type } from '@nestjs/common';
import { isJsonObject } from '../../platform/http/body.js';
import { fieldsOf, type FieldDefinition } from '../../platform/http/fields.js';
import type { Refusal } from '../../platform/http/refusal.js';
import type { RequestParams } from '../../platform/http/request-params.js';
import { validate } from '../../platform/http/validate.js';
import { FieldLayout, PlacedField, viewOf } from './field-view.js';
import { controlFor, CONTROLS } from './form-controls.js';

export interface Section {
  title: string;
  about?: string;
  /** It stays closed while its fields are empty. */
  folded?: boolean;
  /** By name; `profile.name` is a member of a nested object. */
  fields: Record<string, string | FieldLayout>;
}

/** What each control holds, by its field's name. */
export type FormValues = Record<string, string[]>;
type Values = Record<string, unknown>;

/** A form for a class of field decorators. A field that no section places, and that is not omitted, gets one of its own. */
export class FormLayout<Fields extends object> {
  private readonly sections: (Omit<Section, 'fields'> & { fields: PlacedField[] })[];

  constructor(
    private readonly shape: Type<Fields>,
    sections: Section[],
    omitted: string[] = [],
  ) {
    const placed = sections.flatMap(({ fields }) => Object.keys(fields));
    const definitions = definitionsOf(shape, placed);
    const rest = Object.keys(definitions).filter((name) => !placed.includes(name) && !omitted.includes(name));
    const more = {
      title: 'More',
      folded: true,
      fields: Object.fromEntries(rest.map((name) => [name, labelOf(name)])),
    };
    this.sections = [...sections, ...(rest.length > 0 ? [more] : [])].map((section) => ({
      ...section,
      fields: Object.entries(section.fields).map(([name, overrides]) =>
        place(name, overrides, definitions[name]),
      ),
    }));
  }

  get fields(): PlacedField[] {
    return this.sections.flatMap(({ fields }) => fields);
  }

  /**
   * @param kept values that stand in for what was posted, by name
   * @throws Refusal that names the field at fault
   */
  read(posted: RequestParams, kept = new Map<string, unknown>()): Fields {
    const values: Values = {};
    for (const { name, control } of this.fields) {
      const value = kept.has(name) ? kept.get(name) : CONTROLS[control].read(posted.all(name), name);
      // Within an object, what is blank is left out.
      assign(values, name.split('.'), name.includes('.') && !kept.has(name) ? value || undefined : value);
    }
    return validate(this.shape, values);
  }

  textsOf(values: object): FormValues {
    return this.textsBy(({ name, control }) => {
      const value = valueAt(values, name);
      return value === undefined || value === null ? [] : CONTROLS[control].write(value as never);
    });
  }

  typedIn(posted: RequestParams): FormValues {
    return this.textsBy(({ name, control }) => (control === 'password' ? [] : posted.all(name)));
  }

  view(held: FormValues, refusal?: Refusal): object {
    const faultyName = refusal?.field?.replace(/\[.*/, '');
    const sections = this.sections.map((section) => {
      const fields = section.fields.map((field) => {
        const error = refusal && field.name === faultyName ? sentenceAbout(field, refusal) : undefined;
        return { ...viewOf(field, held[field.name] ?? []), error };
      });
      return { ...section, fields, open: fields.some(({ value, error }) => value || error) };
    });
    const faulty = sections.flatMap(({ fields }) => fields).find(({ error }) => error);
    return { sections, faulty, error: refusal?.message };
  }

  private textsBy(textsOf: (field: PlacedField) => string[]): FormValues {
    return Object.fromEntries(this.fields.map((field) => [field.name, textsOf(field)]));
  }
}

export function valueAt(values: object, name: string): unknown {
  return name.split('.').reduce<unknown>((at, key) => (isJsonObject(at) ? at[key] : undefined), values);
}

/** The fields by name. An object with a member among `placed` gives way to its members. */
function definitionsOf(shape: Type<object>, placed: string[], prefix = ''): Record<string, FieldDefinition> {
  const entries = Object.entries(fieldsOf(shape)).flatMap(([key, field]) =>
    field.nested && placed.some((name) => name.startsWith(`${prefix}${key}.`))
      ? Object.entries(definitionsOf(field.nested, placed, `${prefix}${key}.`))
      : [[prefix + key, field] as const],
  );
  return Object.fromEntries(entries);
}

function place(
  name: string,
  given: string | FieldLayout,
  definition: FieldDefinition | undefined,
): PlacedField {
  if (!definition) throw new Error(`The form places ${name}, which is no field`);
  const overrides = typeof given === 'string' ? { label: given } : given;
  const usual = controlFor(definition);
  const choices = (definition.schema.enum ?? []) as string[];
  return {
    name,
    required: definition.required,
    hint: definition.schema.description,
    control: usual === 'lines' && overrides.options ? 'checkboxes' : usual,
    ...overrides,
    options: new Map([...choices.map((choice) => [choice, choice] as const), ...(overrides.options ?? [])]),
  };
}

/** A top-level object is always there, so that emptying its fields empties it.  */
function assign(values: Values, [key = '', ...within]: string[], value: unknown): void {
  if (within.length === 0) values[key] = value;
  else {
    const nested = (values[key] ??= {}) as Values;
    if (value !== undefined) assign(nested, within, value);
  }
}

function labelOf(name: string): string {
  const words = name.replace(/.*\./, '').replaceAll('_', ' ');
  return words.charAt(0).toUpperCase() + words.slice(1);
}

function sentenceAbout({ name }: PlacedField, { message }: Refusal): string {
  return (message.startsWith(`${name} `) ? `This${message.slice(name.length)}` : message).replace(
    /[^.?]$/,
    '$&.',
  );
}
