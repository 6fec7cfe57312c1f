// Swagger's PartialType and OmitType do the same, but load a second copy of class-validator, of 300 modules.

import type { Type } from '@nestjs/common';
import { ApiProperty, type ApiPropertyOptions } from '@nestjs/swagger';
import { fieldsOf } from '../../platform/http/fields.js';

/** For OpenAPI alone: a class with the fields of `shape`, of which none is required. */
export function PartialSchema<Shape extends object>(shape: Type<Shape>): Type<Partial<Shape>> {
  return derive(shape, [], { required: false });
}

/** For OpenAPI alone: a class with all but these fields of `shape`. */
export function SchemaWithout<Shape extends object, Name extends keyof Shape & string>(
  shape: Type<Shape>,
  omitted: Name[],
): Type<Omit<Shape, Name>> {
  return derive(shape, omitted) as Type<Omit<Shape, Name>>;
}

function derive(shape: Type<object>, omitted: string[], changes?: { required: false }): Type<object> {
  class Derived {}
  for (const [name, { property }] of Object.entries(fieldsOf(shape)))
    if (!omitted.includes(name))
      ApiProperty({ ...property, ...changes } as ApiPropertyOptions)(Derived.prototype, name);
  return Derived;
}
