import { decodeText } from '../config/text-file.js';
import { Refusal } from './refusal.js';
import type { Request } from './request.js';

export const MAX_BODY_BYTES = 64 * 1024;
const MAX_JSON_DEPTH = 16;

const NO_BODY = Buffer.alloc(0);

/** Bodies stay bytes until a route asks for them, so that limits and guards come before any parsing. */
export function rawBodyOf(request: Request): Buffer {
  return Buffer.isBuffer(request.body) ? request.body : NO_BODY;
}

export function mediaTypeOf(request: Request): string {
  return (request.headers['content-type']?.split(';', 1)[0] ?? '').trim().toLowerCase();
}

export function jsonOf(request: Request): unknown {
  if (!/^application\/(.+\+)?json$/.test(mediaTypeOf(request))) {
    throw new Refusal('invalid_request', 'The body must be JSON, sent with Content-Type: application/json', {
      cause: 'the body is not declared as JSON',
      fix: 'Send JSON, with the header Content-Type: application/json.',
      expected: 'application/json',
      received: mediaTypeOf(request) || 'no Content-Type',
    });
  }
  return parseJson(decodeText(rawBodyOf(request)), 'The body');
}

/** Parses JSON that is safe to walk and to store: not deeply nested, and without NUL or broken surrogates. */
export function parseJson(text: string | undefined, subject: string): unknown {
  let value: unknown;
  try {
    value = JSON.parse(text ?? '');
  } catch {
    // The parser's message quotes the input, which may hold a secret.
    const cause = `${subject} ${text === undefined ? 'is not UTF-8 text' : 'is not valid JSON'}`;
    const fix =
      'Send UTF-8 JSON, with double quotes and no comments or trailing commas. A shell may have removed the quotes.';
    throw new Refusal('invalid_request', cause, { cause, fix });
  }
  const problem = findUnstorable(value, 1);
  if (!problem) return value;
  const cause = `${subject} ${problem}`;
  throw new Refusal('invalid_request', cause, { cause, fix: 'Leave that part out.' });
}

export function findUnstorable(value: unknown, depth: number): string | undefined {
  if (typeof value === 'string') {
    return /[\0\p{Surrogate}]/u.test(value) ? 'contains NUL or a broken Unicode character' : undefined;
  }
  if (typeof value !== 'object' || value === null) return undefined;
  if (depth > MAX_JSON_DEPTH) return `is nested more than ${MAX_JSON_DEPTH} levels deep`;
  for (const [key, member] of Object.entries(value)) {
    const problem = findUnstorable(key, depth) ?? findUnstorable(member, depth + 1);
    if (problem) return problem;
  }
  return undefined;
}

export function isJsonObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}
