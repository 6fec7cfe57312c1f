import type { Settings } from '../platform/config/settings.js';
import { Site } from '../platform/http/site.js';
import { VERSION } from '../platform/runtime/package.js';
import type { CreatedAdministrator } from '../users/first-administrator.service.js';

/** The calls that work without credentials. */
export function openCalls(settings: Settings): string[] {
  return [
    ...(settings.registration === 'open' ? ['client registration'] : []),
    ...(settings.signUp === 'open' ? ['sign-up'] : []),
    ...(settings.introspectionPublic ? ['introspection of access tokens'] : []),
    ...(settings.eventsPublicIngest ? ['event ingest'] : []),
  ];
}

export function administratorNotice({ email, generatedPassword }: CreatedAdministrator): string {
  const password = generatedPassword
    ? `${generatedPassword}   (shown only this once)`
    : 'as in OAUTH2_ADMIN_PASSWORD';
  return `\nThe first administrator was created.\n\n  Email     ${email}\n  Password  ${password}\n`;
}

/** What a person at a terminal needs after a start. */
export function banner(settings: Settings): string {
  const site = new Site(settings);
  const example = '{"client_name":"Demo","grant_types":["client_credentials"],"scope":"read"}';
  const firstToken = `
Register a client, then get a token with its id and secret:

  curl ${site.url('/clients/register')} -H 'Content-Type: application/json' \\
    -d '${example}'
  curl ${site.url('/oauth/token')} -u CLIENT_ID:CLIENT_SECRET -d grant_type=client_credentials
`;
  return `
Portico ${VERSION} is ready at ${settings.issuer}

  Dashboard      ${site.url('/admin')}
  API reference  ${site.url('/swagger-ui')}
  Discovery      ${site.url('/.well-known/openid-configuration')}
  Database       ${settings.databaseUrl ? 'external' : `embedded, in ${settings.dataDir}`}
  Open to all    ${openCalls(settings).join(', ') || 'nothing'}
${settings.registration === 'open' ? firstToken : ''}`;
}
