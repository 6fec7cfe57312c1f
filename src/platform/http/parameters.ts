import { createParamDecorator } from '@nestjs/common';
import { mediaTypeOf, rawBodyOf } from './body.js';
import { Refusal } from './refusal.js';
import { requestOf, type Request } from './request.js';

const FORM_TYPE = 'application/x-www-form-urlencoded';

/** Form or query parameters, read as RFC 6749 §3.1 says: an empty one is absent, and none may repeat. */
export class Parameters<Name extends string = string> {
  private readonly values = new Map<string, string[]>();

  constructor(encoded?: string) {
    if (!encoded) return;
    new URLSearchParams(encoded).forEach((value, name) => {
      if (value === '') return;
      const earlier = this.values.get(name);
      if (earlier) earlier.push(value);
      else this.values.set(name, [value]);
    });
  }

  get(name: Name): string | undefined {
    if (!this.values.has(name)) return undefined;
    const values = this.all(name);
    if (values.length > 1) throw Refusal.invalidField(name, 'must not be sent more than once');
    return values[0];
  }

  require(name: Name): string {
    const value = this.get(name);
    if (value === undefined) throw Refusal.invalidField(name, 'is required');
    return value;
  }

  /** For the parameters that may repeat, such as a group of checkboxes. */
  all(name: Name): string[] {
    const values = this.values.get(name) ?? [];
    // PostgreSQL cannot store NUL in text.
    if (values.some((value) => value.includes('\0')))
      throw Refusal.invalidField(name, 'must not contain NUL');
    return values;
  }

  /** A space-separated list, such as `scope`, without repeats. */
  words(name: Name): string[] {
    return splitWords(this.get(name));
  }

  /** The same without any parameter that is not listed. */
  only<Listed extends Name>(names: readonly Listed[]): Parameters<Listed> {
    const listed = new Parameters<Listed>();
    for (const name of names) {
      const values = this.values.get(name);
      if (values) listed.values.set(name, values);
    }
    return listed;
  }
}

export function splitWords(text: string | null | undefined): string[] {
  return text ? [...new Set(text.split(' ').filter(Boolean))] : [];
}

declare module 'fastify' {
  interface FastifyRequest {
    form: Parameters | undefined;
  }
}

export function hasForm(request: Request): boolean {
  return mediaTypeOf(request) === FORM_TYPE;
}

export function formOf(request: Request): Parameters {
  if (request.form) return request.form;
  const body = rawBodyOf(request);
  if (body.length > 0 && !hasForm(request)) {
    throw new Refusal('invalid_request', `The body must be ${FORM_TYPE}`, {
      expected: FORM_TYPE,
      received: mediaTypeOf(request) || 'no Content-Type',
      fix: 'Send the parameters as a form.',
    });
  }
  return (request.form = new Parameters(body.toString()));
}

export function queryOf(request: Request): Parameters {
  const start = request.url.indexOf('?');
  return new Parameters(start < 0 ? '' : request.url.slice(start + 1));
}

/** For endpoints that take GET and POST alike. */
export function queryOrFormOf(request: Request): Parameters {
  return request.method === 'POST' ? formOf(request) : queryOf(request);
}

/** Injects the form body as {@link Parameters}. */
export const Form = createParamDecorator((_: unknown, context) => formOf(requestOf(context)));

/** Injects the query string as {@link Parameters}. */
export const QueryParameters = createParamDecorator((_: unknown, context) => queryOf(requestOf(context)));
