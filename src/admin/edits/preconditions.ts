import { Injectable, type CanActivate, type ExecutionContext } from '@nestjs/common';
import { Refusal } from '../../platform/http/refusal.js';
import { header, requestOf, type Reply, type Request } from '../../platform/http/request.js';
import { versionOf } from './versions.js';

function etagOf(record: object): string {
  return `"${versionOf(record)}"`;
}

/** Gives the reply the record's `ETag`. */
export function withEtag<Stored extends object>(reply: Reply, record: Stored): Stored {
  reply.header('etag', etagOf(record));
  return record;
}

/** The same for a read, which may be conditional too. */
export function withEtagIfMatch<Stored extends object>(reply: Reply, record: Stored): Stored {
  assertIfMatch(reply.request, record);
  return withEtag(reply, record);
}

/**
 * RFC 9110 §13.1.1. A request without the header is unconditional.
 * @param record absent where a route has nothing with a version
 */
export function assertIfMatch(request: Request, record?: object): void {
  const received = header(request, 'if-match')?.trim();
  if (received === undefined || received === '*') return;
  const expected = record && etagOf(record);
  const tags = received.split(',').map((tag) => tag.trim());
  if (expected && tags.includes(expected)) return;
  const mismatch = describeMismatch(tags, expected);
  throw new Refusal('precondition_failed', mismatch, {
    cause: mismatch,
    expected,
    received,
    fix: expected ? 'Read the record again, and send its ETag exactly as it came.' : 'Leave the header out.',
  });
}

function describeMismatch(tags: string[], expected: string | undefined): string {
  if (!expected) return 'If-Match was sent, but nothing at this address has a version';
  if (tags.includes(`W/${expected}`))
    return 'If-Match has a weak ETag, as a compressing proxy makes it; send it without W/';
  if (!tags.every((tag) => /^(W\/)?"[^"]*"$/.test(tag)))
    return 'If-Match must be an ETag, with its double quotes';
  return 'The record has changed since it was read, so If-Match no longer matches';
}

/** For what has no version, so that a condition is not silently ignored. */
@Injectable()
export class UnconditionalGuard implements CanActivate {
  canActivate(context: ExecutionContext): boolean {
    assertIfMatch(requestOf(context));
    return true;
  }
}
