import { type Explanation, Refusal } from './refusal.js';
import { header, pathOf, type Reply, type Request } from './request.js';
import { RoutePolicy } from './route-policy.js';

export const CORS_HEADERS = {
  'access-control-allow-origin': '*',
  'access-control-expose-headers':
    'WWW-Authenticate, Retry-After, X-Request-Id, X-RateLimit-Limit, X-RateLimit-Remaining, X-RateLimit-Reset',
};

export interface DeclaredRoute {
  method: string;
  url: string;
  policy?: RoutePolicy;
}

/** Answers a CORS preflight, and tells a wrong method from a wrong path. */
export function answerUnrouted(
  routes: DeclaredRoute[],
  request: Request,
  reply: Reply,
  done: (refusal?: Refusal) => void,
): void {
  const path = pathOf(request)
    .replace(/(.)\/$/, '$1')
    .split('/');
  const siblings = routes.filter(({ url }) => {
    const pattern = url.split('/');
    return (
      pattern.length === path.length && pattern.every((part, at) => part.startsWith(':') || part === path[at])
    );
  });
  if (siblings.length === 0) return done();

  const allow = [...new Set(siblings.map(({ method }) => method))].join(', ');
  const cors = siblings.every(({ policy }) => policy?.cors);
  if (cors) reply.headers(CORS_HEADERS);
  if (!cors || request.method !== 'OPTIONS') {
    return done(
      new Refusal('invalid_request', `This address takes ${allow}`, {
        ...explainWrongMethod(request, allow),
        status: 405,
        headers: { allow },
      }),
    );
  }
  void reply
    .status(204)
    .header('access-control-allow-methods', allow)
    .header(
      'access-control-allow-headers',
      header(request, 'access-control-request-headers') ?? 'Authorization',
    )
    .header('access-control-max-age', '7200')
    .send();
}

function explainWrongMethod(request: Request, allow: string): Explanation {
  if (request.method === 'OPTIONS' && header(request, 'access-control-request-method')) {
    return {
      cause: 'a script of another origin called an address that is not open to scripts (CORS)',
      fix: 'To sign in or out, send the whole browser there, not fetch(). Call the admin API from a server.',
    };
  }
  return {
    cause: 'the route does not take this method',
    expected: allow,
    received: request.method,
    fix: `Use ${allow.replace(', HEAD', '')}. A redirect on the way, as from http to https, turns a POST into a GET.`,
  };
}
