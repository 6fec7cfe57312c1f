import { createParamDecorator } from '@nestjs/common';
import { mediaTypeOf, rawBodyOf } from './body.js';
import { type Encoded, explainMissing } from './missing-parameter.js';
import { type Explanation, Refusal } from './refusal.js';
import { type Request, requestOf } from './request.js';

export const FORM_TYPE = 'application/x-www-form-urlencoded';

/** Form or query parameters, read as RFC 6749 §3.1 says: an empty one is absent, and none may repeat. */
export class RequestParams<Name extends string = string> {
  private readonly values = new Map<string, string[]>();

  private sent = this.values;
  private encoded: Encoded;

  /** @param unreadQuery the URL's query, when these are the parameters of a body */
  constructor(text = '', unreadQuery?: string) {
    this.encoded = { text, unreadQuery };
    if (!text) return;
    new URLSearchParams(text).forEach((value, name) => {
      if (value === '') return;
      const earlier = this.values.get(name);
      if (earlier) earlier.push(value);
      else this.values.set(name, [value]);
    });
  }

  get(name: Name): string | undefined {
    if (!this.values.has(name)) return undefined;
    const values = this.all(name);
    if (values.length > 1)
      throw Refusal.invalidParameter(
        name,
        'must not be sent more than once',
        'Send it once; a library may be adding it too. A list goes into one value, separated by spaces.',
      );
    return values[0];
  }

  require(name: Name): string {
    const value = this.get(name);
    if (value !== undefined) return value;
    const mistake = this.explainMissing(name);
    if (mistake) throw new Refusal('invalid_request', mistake.cause, { ...mistake, field: name });
    throw Refusal.invalidParameter(name, 'is required', `Send ${name} with the request.`);
  }

  /** Why a parameter is absent, if the request shows that it was meant to be sent. */
  explainMissing(name: Name): Explanation | undefined {
    return explainMissing(name, this.encoded);
  }

  /** Whether a parameter was sent, even one that is not listed and so cannot be read. */
  wasSent(name: string): boolean {
    return this.sent.has(name);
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
  only<Listed extends Name>(names: readonly Listed[]): RequestParams<Listed> {
    const listed = new RequestParams<Listed>();
    listed.encoded = this.encoded;
    listed.sent = this.sent;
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
    form: RequestParams | undefined;
  }
}

export function hasForm(request: Request): boolean {
  return mediaTypeOf(request) === FORM_TYPE;
}

export function formOf(request: Request): RequestParams {
  if (request.form) return request.form;
  const body = rawBodyOf(request);
  if (body.length > 0 && !hasForm(request)) {
    throw new Refusal('invalid_request', `The body must be ${FORM_TYPE}`, {
      cause: 'the body is not a URL-encoded form',
      expected: FORM_TYPE,
      received: mediaTypeOf(request) || 'no Content-Type',
      fix: 'Send the parameters as a form: with URLSearchParams in JavaScript, data= in Python, or -d in curl.',
    });
  }
  return (request.form = new RequestParams(body.toString(), rawQueryOf(request)));
}

export function queryOf(request: Request): RequestParams {
  return new RequestParams(rawQueryOf(request));
}

export function rawQueryOf({ url }: Request): string {
  const start = url.indexOf('?');
  return start < 0 ? '' : url.slice(start + 1);
}

/** For endpoints that take GET and POST alike. */
export function queryOrFormOf(request: Request): RequestParams {
  return request.method === 'POST' ? formOf(request) : queryOf(request);
}

/** Injects the form body as {@link RequestParams}. */
export const Form = createParamDecorator((_: unknown, context) => formOf(requestOf(context)));

/** Injects the query string as {@link RequestParams}. */
export const QueryParameters = createParamDecorator((_: unknown, context) => queryOf(requestOf(context)));
