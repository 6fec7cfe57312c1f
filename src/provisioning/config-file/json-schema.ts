import 'reflect-metadata';
import type { Type } from '@nestjs/common';
import { type FieldDefinition, fieldsOf } from '../../platform/http/fields.js';
import { Declarations } from './declarations.js';

type Schema = Record<string, unknown>;

const VARIABLE = { $ref: '#/definitions/variable' };

/** The JSON Schema of the configuration file, for editors. It is made from the rules that the server checks. */
export function configFileSchema(): Schema {
  return {
    $schema: 'http://json-schema.org/draft-07/schema#',
    title: 'Portico configuration file',
    ...objectSchema(Declarations),
    patternProperties: { '^x-': {} },
    definitions: { variable: { type: 'string', pattern: '\\$\\{[A-Za-z_]' } },
  };
}

function objectSchema(shape: Type<object>): Schema {
  const fields = Object.entries(fieldsOf(shape));
  const required = fields.filter(([, field]) => field.required).map(([name]) => name);
  return {
    type: 'object',
    properties: Object.fromEntries(fields.map(([name, field]) => [name, fieldSchema(field)])),
    ...(required.length > 0 && { required }),
    additionalProperties: false,
  };
}

function fieldSchema({ schema, nested, required }: FieldDefinition): Schema {
  const { description, example, ...rule } = schema as Schema;
  const isList = rule.type === 'array';
  let forms: Schema[];
  if (nested) forms = [isList ? { ...rule, items: objectSchema(nested) } : objectSchema(nested)];
  else if (isList) forms = [{ ...rule, items: { anyOf: scalarForms(rule.items as Schema) } }];
  else forms = rule.type === 'object' || rule.oneOf ? [rule] : scalarForms(rule);
  return {
    description,
    ...(example !== undefined && { examples: [example] }),
    anyOf: required ? forms : [...forms, { type: 'null' }],
  };
}

/** Editors' idea of an email address is stricter than ours, which allows `admin@localhost`. */
function scalarForms({ format, ...rule }: Schema): Schema[] {
  return [format === 'email' ? { ...rule, pattern: '^.+@.+$' } : { ...rule, format }, VARIABLE];
}
