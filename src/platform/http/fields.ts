import { applyDecorators, type Type } from '@nestjs/common';
import { ApiExtraModels, ApiProperty, type ApiPropertyOptions, getSchemaPath } from '@nestjs/swagger';
import { isEmail, IsOptional, isRFC3339, ValidateBy } from 'class-validator';
import { isJsonObject } from './body.js';

/**
 * Field decorators for JSON input. Each states a rule once, for validation and for OpenAPI alike.
 * A field that is not required may also be null.
 */
export interface FieldOptions {
  description: string;
  required?: boolean;
  example?: unknown;
}

export interface TextRule {
  minLength?: number;
  maxLength?: number;
  choices?: readonly string[];
  pattern?: { regex: RegExp; expects: string };
  format?: keyof typeof FORMATS;
}

export interface FieldDefinition {
  schema: ApiPropertyOptions;
  /** The schema, with what OpenAPI needs to know of null and of `required`. */
  property: ApiPropertyOptions;
  required: boolean;
  nested?: Type<object>;
  /** It holds JSON of the operator's own. */
  isFree?: boolean;
  check: Check;
}

/** Answers what is wrong with a value, as the rest of a sentence that starts with the field's name. */
type Check = (value: unknown) => string | undefined;

const FORMATS = {
  email: { test: (text: string) => isEmail(text, { require_tld: false }), expects: 'an email address' },
  uri: {
    test: (text: string) => /^https?:\/\/\S+$/i.test(text) && URL.canParse(text),
    expects: 'an http(s) URL',
  },
  'date-time': {
    test: (text: string) => isRFC3339(text) && !Number.isNaN(Date.parse(text)),
    expects: 'an RFC 3339 date and time',
  },
};

const DEFAULT_MAX_LENGTH = 255;
const MAX_JSON_LEVELS = 8;
const FIELDS = Symbol('fields');

export function fieldsOf(shape: Type<object>): Record<string, FieldDefinition> {
  return (Reflect.getMetadata(FIELDS, shape) as Record<string, FieldDefinition> | undefined) ?? {};
}

export function TextField({
  description,
  required,
  example,
  ...rule
}: FieldOptions & TextRule): PropertyDecorator {
  return field({ description, required, example }, textSchema(rule), (value) => checkText(value, rule));
}

export function TextListField(options: FieldOptions & TextRule & { maxItems?: number }): PropertyDecorator {
  const { maxItems = 50 } = options;
  return field(options, { type: 'array', items: textSchema(options), maxItems }, (value) => {
    if (!Array.isArray(value)) return 'must be a list';
    if (value.length > maxItems) return `must have at most ${maxItems} items`;
    const problem = value.map((item) => checkText(item, options)).find(Boolean);
    return problem && `has an item that ${problem}`;
  });
}

export function TextMapField(options: FieldOptions & TextRule & { maxItems?: number }): PropertyDecorator {
  const { maxItems = Infinity } = options;
  const rule = { minLength: 0, ...options };
  return field(options, { type: 'object', additionalProperties: textSchema(rule) }, (value) => {
    if (!isJsonObject(value)) return 'must be an object';
    if (Object.keys(value).length > maxItems) return `must have at most ${maxItems} entries`;
    const problem = Object.values(value)
      .map((member) => checkText(member, rule))
      .find(Boolean);
    return problem && `has a value that ${problem}`;
  });
}

export function FlagField(options: FieldOptions): PropertyDecorator {
  return field(options, { type: 'boolean' }, (value) =>
    typeof value === 'boolean' ? undefined : 'must be true or false',
  );
}

export function IntegerField(
  options: FieldOptions & { minimum: number; maximum: number },
): PropertyDecorator {
  const { minimum, maximum } = options;
  return field(options, { type: 'integer', minimum, maximum }, (value) =>
    typeof value === 'number' && Number.isInteger(value) && value >= minimum && value <= maximum
      ? undefined
      : `must be a whole number from ${minimum} to ${maximum}`,
  );
}

/** An object whose members are not ours to define, such as a JSON Web Key Set. */
export function FreeObjectField(options: FieldOptions & { maxKiB?: number }): PropertyDecorator {
  const { maxKiB } = options;
  return field(options, { type: 'object', additionalProperties: true }, (value) => {
    if (!isJsonObject(value)) return 'must be an object';
    return maxKiB ? checkJson(value, maxKiB) : undefined;
  });
}

/** A value of any JSON type. */
export function JsonField(options: FieldOptions & { maxKiB: number }): PropertyDecorator {
  const scalars = ['string', 'number', 'boolean'].map((type) => ({ type }));
  const oneOf = [...scalars, { type: 'array', items: {} }, { type: 'object', additionalProperties: true }];
  return field(options, { oneOf }, (value) => checkJson(value, options.maxKiB));
}

export function ObjectField(shape: Type<object>, options: FieldOptions): PropertyDecorator {
  return field(
    options,
    { type: shape },
    (value) => (isJsonObject(value) ? undefined : 'must be an object'),
    shape,
  );
}

export function ObjectListField(
  shape: Type<object>,
  options: FieldOptions & { maxItems?: number },
): PropertyDecorator {
  const { maxItems } = options;
  const schema = {
    type: 'array',
    items: { $ref: getSchemaPath(shape) },
    ...(maxItems && { maxItems }),
  } as const;
  const check: Check = (value) => {
    if (!Array.isArray(value)) return 'must be a list';
    return maxItems && value.length > maxItems ? `must have at most ${maxItems} items` : undefined;
  };
  return field(options, schema, check, shape);
}

function field(
  options: FieldOptions & { maxKiB?: number },
  typeSchema: object,
  check: Check,
  nested?: Type<object>,
): PropertyDecorator {
  const { description, required = false, example } = options;
  const schema = {
    ...typeSchema,
    description,
    ...(example !== undefined && { example }),
  } as ApiPropertyOptions;
  // OpenAPI 3.0 allows null among choices only if they list it.
  const { enum: choices } = typeSchema as { enum?: string[] };
  // A required field may override an optional one. A schema without a type can have no such keyword.
  const nullable = (required && nested) || 'oneOf' in typeSchema ? undefined : !required;
  const property = {
    ...schema,
    ...(!required && choices && { enum: [...choices, null] }),
    required,
    nullable,
  } as ApiPropertyOptions;
  const problemWith: Check = (value) =>
    value === undefined || value === null ? 'is required' : check(value);
  const remember: PropertyDecorator = ({ constructor }, name) => {
    const fields = {
      ...fieldsOf(constructor as Type<object>),
      [name]: { schema, property, required, nested, isFree: options.maxKiB !== undefined, check },
    };
    Reflect.defineMetadata(FIELDS, fields, constructor);
    if (nested) ApiExtraModels(nested)(constructor);
  };
  return applyDecorators(
    remember,
    ApiProperty(property),
    ...(required ? [] : [IsOptional()]),
    ValidateBy({
      name: 'field',
      validator: {
        validate: (value) => problemWith(value) === undefined,
        defaultMessage: (failure) => problemWith(failure?.value) ?? '',
      },
    }),
  );
}

function textSchema({ minLength = 1, maxLength = DEFAULT_MAX_LENGTH, choices, pattern, format }: TextRule) {
  if (choices) return { type: 'string', enum: [...choices] };
  return {
    type: 'string',
    minLength,
    maxLength,
    ...(pattern && { pattern: pattern.regex.source }),
    ...(format && { format }),
  };
}

function checkText(value: unknown, rule: TextRule): string | undefined {
  const { minLength = 1, maxLength = DEFAULT_MAX_LENGTH, choices, pattern, format } = rule;
  if (typeof value !== 'string') return 'must be a string';
  if (choices) return choices.includes(value) ? undefined : `must be one of ${choices.join(', ')}`;
  if (value.length < minLength) {
    return minLength === 1 ? 'must not be empty' : `must be at least ${minLength} characters long`;
  }
  if (value.length > maxLength) return `must be at most ${maxLength} characters long`;
  if (pattern && !pattern.regex.test(value)) return `must be ${pattern.expects}`;
  if (format && !FORMATS[format].test(value)) return `must be ${FORMATS[format].expects}`;
  return undefined;
}

/** For a value that goes into tokens as it is. */
export function checkJson(value: unknown, maxKiB: number): string | undefined {
  const problem = findInexact(value, 1);
  if (problem) return problem;
  return Buffer.byteLength(JSON.stringify(value)) > maxKiB * 1024
    ? `must be at most ${maxKiB} KiB as JSON`
    : undefined;
}

function findInexact(value: unknown, level: number): string | undefined {
  // Parsing has rounded it already.
  if (typeof value === 'number' && !(Math.abs(value) <= Number.MAX_SAFE_INTEGER))
    return 'has a number that is too large to be kept exactly; put it in quotes';
  if (typeof value !== 'object' || value === null) return undefined;
  if (level > MAX_JSON_LEVELS) return `must be nested at most ${MAX_JSON_LEVELS} levels deep`;
  return Object.values(value)
    .map((member) => findInexact(member, level + 1))
    .find(Boolean);
}
