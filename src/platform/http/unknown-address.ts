import { text } from '../i18n/text.js';
import { Refusal } from './refusal.js';
import { pathOf, type Request } from './request.js';
import type { Site } from './site.js';

/** How other servers' paths end, and our own when they are mistyped or appended to the wrong base. */
const ENDPOINTS: [ending: RegExp, name: string, route: string][] = [
  [/\/(token\/)?(introspect|introspection|check_token|tokeninfo)$/, 'introspection', '/oauth/introspect'],
  [/\/(token\/)?(revoke|revocation|revoke_token)$/, 'revocation', '/oauth/revoke'],
  [
    /\/(auth\/device|device\/(auth|code|authorize)|device_?(code|authorization))$/,
    'device authorization',
    '/oauth/device_authorization',
  ],
  [/\/(access_)?token$/, 'token', '/oauth/token'],
  [/\/(auth|authorize|authorization)$/, 'authorization', '/oauth/authorize'],
  [/\/(user[_-]?info|me)$/, 'UserInfo', '/oauth/userinfo'],
  [/\/(certs|jwks?(\.json)?|(?<!\/admin.*)keys)$/, 'key set', '/.well-known/jwks.json'],
  [/\/(logout|end_?session|session\/end)$/, 'logout', '/oauth/logout'],
  [/\/(reg|register|clients-registrations\/.*)$/, 'registration', '/clients/register'],
  [
    /\/(openid[_-]configuration|oauth-authorization-server)(\/.*)?$/,
    'discovery',
    '/.well-known/openid-configuration',
  ],
];

/** Longer than any of them, with a realm's name in it. */
const MAX_PATH_LENGTH = 300;

/** The 404. Discovery publishes these paths, so the caller can be told which one it seems to want. */
export function unknownAddress(request: Request, site: Site): Refusal {
  const description = 'There is nothing at this address';
  const path = pathOf(request).slice(0, MAX_PATH_LENGTH).replace(/\/$/, '').toLowerCase();
  const discovery = site.url('/.well-known/openid-configuration');
  const [, name, route] = ENDPOINTS.find(([ending]) => ending.test(path)) ?? [];
  if (route) {
    return new Refusal('not_found', `${description}. The ${name} endpoint is ${site.url(route)}`, {
      cause: `the path is not this server's ${name} endpoint`,
      expected: site.path(route),
      received: pathOf(request),
      fix: `Use ${site.url(route)}, or give the library the issuer alone and let it read ${discovery}.`,
    });
  }
  if (path.includes('/oauth-protected-resource')) {
    return new Refusal('not_found', description, {
      cause: 'an API publishes this document about itself, and this is the authorization server',
      fix: "Point the client at the API's or the MCP server's own URL.",
    });
  }
  return new Refusal('not_found', description, {
    text: text('error.no_page'),
    cause: 'no route has this path',
    fix: `Compare it with the endpoints in ${discovery} and ${site.url('/openapi.json')}. An app's callback belongs on the app's own host.`,
  });
}
