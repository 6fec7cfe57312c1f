import { createParamDecorator, type Type } from '@nestjs/common';
import { ApiBody } from '@nestjs/swagger';
import { validateSync } from 'class-validator';
import { nearestName } from '../config/nearest-name.js';
import { isJsonObject, jsonOf } from './body.js';
import { fieldsOf } from './fields.js';
import { Refusal, type ErrorCode } from './refusal.js';
import { requestOf } from './request.js';

export interface ValidationOptions {
  /** Unknown members are refused unless a specification says to ignore them. */
  ignoreUnknown?: boolean;
  code?: ErrorCode;
}

/**
 * Checks a value against a class of field decorators and returns only its declared members.
 * @throws Refusal whose `field` is the path of the first member at fault, such as `clients[0].scope`
 */
export function validate<Shape extends object>(
  shape: Type<Shape>,
  value: unknown,
  options: ValidationOptions = {},
  path = '',
): Shape {
  const pathTo = (name: string): string => (path ? `${path}.${name}` : name);
  if (!isJsonObject(value)) throw Refusal.invalidField(path || 'The body', 'must be an object', options.code);

  const fields = fieldsOf(shape);
  const known: Record<string, unknown> = {};
  for (const [name, member] of Object.entries(value)) {
    if (Object.hasOwn(fields, name)) {
      if (member !== undefined) known[name] = member;
    } else if (!options.ignoreUnknown) {
      const nearest = nearestName(name.slice(0, 100), Object.keys(fields));
      throw Refusal.invalidField(
        pathTo(name),
        `is not a known field${nearest ? `; did you mean ${nearest}?` : ''}`,
        options.code,
      );
    }
  }

  const [failure] = validateSync(Object.assign(new shape(), known));
  if (failure)
    throw Refusal.invalidField(pathTo(failure.property), failure.constraints?.field ?? '', options.code);

  for (const [name, member] of Object.entries(known)) {
    const nested = fields[name]?.nested;
    if (!nested || member === null) continue;
    known[name] = Array.isArray(member)
      ? member.map((item, index) => validate(nested, item, options, `${pathTo(name)}[${index}]`))
      : validate(nested, member, options, pathTo(name));
  }
  return known as Shape;
}

/** Injects the JSON body, validated against `shape`, and documents it in OpenAPI. */
export function JsonBody(shape: Type<object>, options?: ValidationOptions): ParameterDecorator {
  const inject = createParamDecorator((_: unknown, context) =>
    validate(shape, jsonOf(requestOf(context)), options),
  );
  return (target, method, index) => {
    inject()(target, method, index);
    const descriptor = method && Object.getOwnPropertyDescriptor(target, method);
    if (descriptor) ApiBody({ type: shape })(target, method, descriptor);
  };
}
