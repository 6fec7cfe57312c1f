import { Injectable } from '@nestjs/common';
import { ApiProperty, ApiPropertyOptional } from '@nestjs/swagger';
import { RulebookService } from '../../access/rulebook.service.js';
import { isLimitedScope, LIMITED_SCOPES } from '../../clients/built-in-scopes.js';
import { ClientQueryService } from '../../clients/client-query.service.js';
import { SHORT_SECRET_LENGTH } from '../../clients/client-secrets.service.js';
import { RecentRefusalsService } from '../../events/refusals/recent-refusals.service.js';
import { limitSettings } from '../../platform/config/groups/limit.settings.js';
import { Settings } from '../../platform/config/settings.js';
import { Site } from '../../platform/http/site.js';
import { HOUR } from '../../platform/runtime/clock.js';
import { difference } from '../../platform/runtime/name-lists.js';
import { TOO_LARGE } from '../../tokens/token-size.js';
import { UserQueryService } from '../../users/user-query.service.js';

const DEFAULT_AUTHORIZE_LIMIT = Number(limitSettings.settings.rateLimitAuthorize.default);

export class Check {
  @ApiProperty({ example: 'open_registration' }) id!: string;
  @ApiProperty() passed!: boolean;
  @ApiProperty({ description: 'How things stand.' }) finding!: string;
  @ApiPropertyOptional({ description: 'What to do about it, when it did not pass.' }) fix?: string;
}

/** Looks for settings that are fine on a laptop and risky in production. */
@Injectable()
export class ChecklistService {
  constructor(
    private readonly settings: Settings,
    private readonly site: Site,
    private readonly users: UserQueryService,
    private readonly clients: ClientQueryService,
    private readonly rulebooks: RulebookService,
    private readonly refusals: RecentRefusalsService,
  ) {}

  async run(): Promise<Check[]> {
    const { settings } = this;
    const rulebook = await this.rulebooks.get();
    const [
      unprotected,
      passwordClients,
      wildcardClients,
      patternClients,
      withoutPkce,
      shortSecrets,
      oversized,
      services,
    ] = await Promise.all([
      this.users.countAdministratorsWithoutSecondFactor(rulebook.limitedAdministrators()),
      this.clients.someWithPasswordGrant(),
      this.clients.someWithWildcard(),
      this.clients.someWithPatterns(),
      this.clients.someWithoutPkce(),
      this.clients.withShortSecret(),
      this.refusals.someClientsHinted(TOO_LARGE),
      this.clients.servicesWithScope(LIMITED_SCOPES),
    ]);
    const cutOff = services.filter(({ scopes, settings: own }) =>
      difference(scopes, rulebook.rightsOf(own)).some(
        (scope) => isLimitedScope(scope) && rulebook.guardedScopes.includes(scope),
      ),
    );
    return [
      check('http_issuer', !this.site.secure, {
        good: 'The issuer uses https',
        bad: 'The issuer uses plain http',
        fix: 'Set `OAUTH2_ISSUER` to an https URL.',
      }),
      check('open_registration', settings.registration === 'open', {
        good: 'Strangers cannot register clients',
        bad: 'Anyone can register a client',
        fix: 'Set `OAUTH2_REGISTRATION=token`.',
      }),
      check('public_introspection', settings.introspectionPublic, {
        good: 'Introspection needs credentials',
        bad: 'Anyone can introspect an access token',
        fix: 'Set `OAUTH2_INTROSPECTION_PUBLIC=false`.',
      }),
      check('public_ingest', settings.eventsPublicIngest, {
        good: 'Event ingest needs credentials',
        bad: 'Anyone can ingest events',
        fix: 'Set `OAUTH2_EVENTS_PUBLIC_INGEST=false`.',
      }),
      check('administrator_second_factor', unprotected > 0, {
        good: 'Every administrator has a second factor',
        bad: `${unprotected === 1 ? 'An administrator has' : `${unprotected} administrators have`} no second factor`,
        fix: 'Set `OAUTH2_ADMIN_REQUIRE_SECOND_FACTOR=true`.',
      }),
      check('rate_limits', !settings.rateLimitEnabled, {
        good: 'Rate limits are on',
        bad: 'Rate limits are off',
        fix: 'Set `OAUTH2_RATE_LIMIT_ENABLED=true`.',
      }),
      check(
        'low_authorize_limit',
        !settings.local &&
          settings.rateLimitEnabled &&
          settings.rateLimitAuthorize <= DEFAULT_AUTHORIZE_LIMIT,
        {
          good: 'The limit on authorization requests is not left at its default on a deployed server',
          bad: `Everyone at one address, such as an office, shares ${settings.rateLimitAuthorize} sign-ins a minute`,
          fix: 'Raise `OAUTH2_RATE_LIMIT_AUTHORIZE`, to 300 for example. Password guessing is slowed separately.',
        },
      ),
      check('shared_signing_secret', settings.jwtAlgorithm === 'HS256', {
        good: 'Access tokens are signed with a private key',
        bad: 'Whoever can verify an access token can also forge one',
        fix: 'Set `OAUTH2_JWT_ALGORITHM` to RS256, ES256 or EdDSA.',
      }),
      check(
        'leftover_signing_secret',
        settings.jwtAlgorithm !== 'HS256' && settings.jwtSecret !== undefined,
        {
          good: 'No shared signing secret is left over',
          bad: 'OAUTH2_JWT_SECRET is still set, so whoever holds it can forge a token that introspection accepts',
          fix: 'Remove `OAUTH2_JWT_SECRET` once the last HS256 token has expired.',
        },
      ),
      check('long_access_tokens', settings.accessTokenExpiration > HOUR, {
        good: 'Access tokens last an hour at most by default',
        bad: 'Access tokens last more than an hour',
        fix: 'Lower `OAUTH2_ACCESS_TOKEN_EXPIRATION`: an API that only checks signatures never sees a revocation.',
      }),
      check('password_grant', passwordClients.length > 0, {
        good: 'No client uses the password grant',
        bad: `Clients can ask for users' passwords: ${passwordClients.map(({ name }) => name).join(', ')}`,
        fix: 'Move them to the authorization code grant.',
      }),
      check('wildcard_redirect_uri', wildcardClients.length > 0, {
        good: 'No redirect URI holds a *',
        bad: `A * in a redirect URI is no wildcard, and matches only itself: ${wildcardClients.map(({ name }) => name).join(', ')}`,
        fix: 'List each redirect URI of those clients in full.',
      }),
      check('redirect_uri_patterns', patternClients.length > 0, {
        good: 'No client has a redirect pattern',
        bad: `Any page under a redirect pattern can receive a code for these clients: ${patternClients.map(({ name }) => name).join(', ')}`,
        fix: 'List their redirect URIs in full, and remove the patterns.',
      }),
      check('without_pkce', withoutPkce.length > 0, {
        good: 'Every public client uses PKCE',
        bad: `Public clients can sign in without PKCE: ${withoutPkce.map(({ name }) => name).join(', ')}`,
        fix: 'Turn PKCE on in those apps, and `allow_without_pkce` off.',
      }),
      check('short_client_secret', shortSecrets.length > 0, {
        good: 'No client is known to have a short secret',
        bad: `Clients have a secret of fewer than ${SHORT_SECRET_LENGTH} characters: ${shortSecrets.map(({ id }) => id).join(', ')}`,
        fix: 'Rotate each secret, with an overlap in which to give the app the new one.',
      }),
      check('large_tokens', oversized.length > 0, {
        good: 'No recent token was too large for common proxies',
        bad: `Within the last week, tokens of these clients were larger than 8 KB, which common proxies refuse: ${oversized.join(', ')}`,
        fix: 'See what is in them in the token preview, and move large claims to UserInfo.',
      }),
      check('service_without_role', cutOff.length > 0, {
        good: 'No service lacks the role for a portico: scope that it has',
        bad: `Services have a portico: scope but none of the roles that it lists, and so do not get it: ${cutOff
          .slice(0, 5)
          .map(({ name }) => name)
          .join(', ')}`,
        fix: "Give each one of the scope's roles, or take the scope off it.",
      }),
      check('public_metrics', !settings.local && settings.managementPort === undefined, {
        good: 'Metrics are not served to the public',
        bad: 'Metrics are served on the public port',
        fix: 'Set `OAUTH2_MANAGEMENT_PORT`.',
      }),
      check('embedded_database', !settings.databaseUrl, {
        good: 'The database is external',
        bad: 'The database is the embedded one',
        fix: 'Set `OAUTH2_DATABASE_URL` to one with backups.',
      }),
    ];
  }
}

function check(
  id: string,
  risky: boolean,
  { good, bad, fix }: Record<'good' | 'bad' | 'fix', string>,
): Check {
  return risky ? { id, passed: false, finding: bad, fix } : { id, passed: true, finding: good };
}
