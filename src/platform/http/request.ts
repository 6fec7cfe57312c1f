import { createParamDecorator, type ExecutionContext } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import type { ServerResponse } from 'node:http';
import type { LanguageWishes } from '../i18n/language-tags.js';
import type { Origin } from '../runtime/origin.js';
import type { Hints } from './hints.js';
import { RoutePolicy } from './route-policy.js';

export type Request = FastifyRequest;
export type Reply = FastifyReply;

declare module 'fastify' {
  interface FastifyRequest extends Hints {
    /** The reply on its way, for whatever has to wait for its end. */
    response: ServerResponse;
    /** Set once a refusal has been logged for it. */
    refused: boolean | undefined;
    /** The caller's address, through any trusted proxies. */
    address: string;
    policy: RoutePolicy | undefined;
    /** The known client that the request is about, authenticated or not, for the log of refusals. */
    clientId: string | undefined;
    /** Set by the guard that admits an administrator. */
    actor: string | undefined;
    rights: readonly string[] | undefined;
    /** The `ui_locales` of the app that the page is for. */
    uiLocales: string | undefined;
    /** This request's own span, when traces are on. */
    traceparent: string | undefined;
  }
}

const TRACEPARENT = /^(?!ff)[\da-f]{2}-(?!0{32})[\da-f]{32}-(?!0{16})[\da-f]{16}-[\da-f]{2}$/;
const TRACESTATE = /^[\x20-\x7e]{1,512}$/;

export function requestOf(context: ExecutionContext): Request {
  return context.getArgByIndex<Request>(0);
}

export function header(request: Request, name: string): string | undefined {
  const value = request.headers[name];
  return Array.isArray(value) ? value.join(', ') : value;
}

/** The path alone. A query may hold codes and tokens, and is never logged. */
export function pathOf(request: Request): string {
  return request.url.split('?', 1)[0] ?? '';
}

export function wishesOf(request: Request): LanguageWishes {
  return { uiLocales: request.uiLocales, acceptLanguage: header(request, 'accept-language') };
}

export function originOf(request: Request): Origin {
  const origin: Origin = { requestId: request.id, address: request.address, actor: request.actor };
  if (request.rights) origin.rights = request.rights;
  if (request.policy?.page && !request.actor) origin.wishes = wishesOf(request);
  const traceparent = header(request, 'traceparent');
  if (traceparent && TRACEPARENT.test(traceparent)) {
    origin.traceparent = traceparent;
    origin.tracestate = TRACESTATE.exec(header(request, 'tracestate') ?? '')?.[0];
  }
  if (request.traceparent) origin.traceparent = request.traceparent;
  return origin;
}

/** Injects the request's {@link Origin}. */
export const RequestOrigin = createParamDecorator((_: unknown, context) => originOf(requestOf(context)));

/** The token of an `Authorization: Bearer` header. A header of another shape gives an empty token. */
export function bearerToken(request: Request): string | undefined {
  const { authorization } = request.headers;
  return authorization ? (/^Bearer +(\S+) *$/i.exec(authorization)?.[1] ?? '') : undefined;
}
