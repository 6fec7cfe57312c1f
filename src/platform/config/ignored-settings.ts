import type { Environment } from './environment.js';
import { offers } from './groups/account.settings.js';
import { SINK_NAMES } from './groups/event.settings.js';
import { PROVIDER_NAMES } from './groups/social.settings.js';
import { nearestName } from './nearest-name.js';
import { DEFINITIONS, type Settings, VARIABLE_PREFIX, variableName } from './settings.js';

/** The names that it covers, without their prefix; whether they have no effect; and why not. */
type Rule = [names: RegExp, applies: boolean, reason: string];

const MISSPELT_PREFIX = /^(PORTICO|OAUTH|OAUTH_2|OATH2|OUATH2|0AUTH2|AUTH2)_/i;

/** One warning for each variable that looks like a setting and is none. */
export function unknownVariableWarnings(environment: Environment): string[] {
  const settings = DEFINITIONS.map(([key]) => variableName(key));
  const known = DEFINITIONS.flatMap(([key, { secret }]) =>
    secret ? [variableName(key), `${variableName(key)}_FILE`] : [variableName(key)],
  );
  const suggest = (name: string): string | undefined => {
    const short = name.slice(VARIABLE_PREFIX.length);
    const nearest = nearestName(
      short,
      known.map((setting) => setting.replace(VARIABLE_PREFIX, '')),
    );
    return nearest && VARIABLE_PREFIX + nearest;
  };
  return Object.keys(environment).flatMap((name) => {
    const ignored = `${name} is not a setting and is ignored.`;
    if (known.includes(name)) return [];
    if (!name.toUpperCase().startsWith(VARIABLE_PREFIX)) {
      const meant = name.replace(MISSPELT_PREFIX, VARIABLE_PREFIX);
      return known.includes(meant) && !environment[meant] ? `${ignored} Did you mean ${meant}?` : [];
    }
    if (settings.includes(name.replace(/_FILE$/, ''))) return `${ignored} Only secrets are read from files.`;
    const nearest = suggest(name);
    return nearest ? `${ignored} Did you mean ${nearest}?` : ignored;
  });
}

/** One warning for each setting that is not at its default, and that the others leave without effect. */
export function ineffectiveSettingWarnings(settings: Settings, environment: Environment): string[] {
  const rules = rulesFor(settings).filter(([, applies]) => applies);
  const warnings = DEFINITIONS.flatMap(([key, setting]) => {
    const name = variableName(key);
    const given = environment[name]?.trim() || (setting.secret && environment[`${name}_FILE`]);
    const [, , reason] = rules.find(([names]) => names.test(name.replace(VARIABLE_PREFIX, ''))) ?? [];
    return given && given !== setting.default && reason ? `${name} has no effect ${reason}.` : [];
  });
  // Hosting platforms set these for any app.
  const foreign = ['DATABASE_URL', 'PGHOST', 'PGSERVICE'].find((name) => environment[name]);
  if (foreign && !settings.databaseUrl)
    warnings.push(`${foreign} has no effect without OAUTH2_DATABASE_URL, so the embedded database is used.`);
  if ((environment.ALL_PROXY || environment.all_proxy) && !settings.httpsProxy && !settings.httpProxy)
    warnings.push('ALL_PROXY has no effect; the proxy is taken from HTTPS_PROXY and HTTP_PROXY.');
  if (environment.PORT && !environment.OAUTH2_SERVER_PORT && environment.PORT !== String(settings.serverPort))
    warnings.push(`PORT has no effect; the server listens on OAUTH2_SERVER_PORT, ${settings.serverPort}.`);
  return warnings;
}

/** Apart from the others, because `move-database` needs both settings. */
export function unusedDataDirWarnings({ databaseUrl }: Settings, { OAUTH2_DATA_DIR }: Environment): string[] {
  return databaseUrl && OAUTH2_DATA_DIR
    ? ['OAUTH2_DATA_DIR has no effect on a server with OAUTH2_DATABASE_URL.']
    : [];
}

function rulesFor(settings: Settings): Rule[] {
  const { databaseUrl, eventsBackend, sessionIdleTimeout = 0, refreshTokenMaxLifetime = Infinity } = settings;
  const isClosed = settings.signUp === 'closed';
  const providersOff = PROVIDER_NAMES.filter((name) => !settings[`${name}ClientId`]);
  return [
    [/^ALLOW_HTTP_ISSUER$/, settings.issuer.startsWith('https:'), 'with an https issuer'],
    [/^PROXY_HEADER$/, settings.trustedProxies.length === 0, 'without OAUTH2_TRUSTED_PROXIES'],
    [/^(NO_PROXY|OUTBOUND_PROXY_RESOLVES)$/, !settings.httpsProxy && !settings.httpProxy, 'without a proxy'],
    [/^DATABASE_SSL_/, !databaseUrl, 'without OAUTH2_DATABASE_URL'],
    [
      /^PREVIOUS_SECRET_KEY$/,
      settings.previousSecretKey === settings.secretKey,
      'while it equals OAUTH2_SECRET_KEY',
    ],
    [/^JWT_SECRET$/, settings.jwtAlgorithm !== 'HS256', 'on new tokens unless OAUTH2_JWT_ALGORITHM is HS256'],
    [
      /^REFRESH_TOKEN_EXPIRATION$/,
      settings.refreshTokenExpiration > refreshTokenMaxLifetime,
      'beyond OAUTH2_REFRESH_TOKEN_MAX_LIFETIME',
    ],
    [
      /^SESSION_IDLE_TIMEOUT$/,
      sessionIdleTimeout >= settings.sessionExpiration,
      'unless it is shorter than OAUTH2_SESSION_EXPIRATION',
    ],
    [
      /^REGISTRATION_TOKEN$/,
      settings.registration !== 'token',
      `while OAUTH2_REGISTRATION is ${settings.registration}`,
    ],
    [
      /^(RATE_LIMIT_(?!ENABLED)|REDIS_)/,
      !settings.rateLimitEnabled,
      'while OAUTH2_RATE_LIMIT_ENABLED is false',
    ],
    [/^MAIL_/, !settings.smtpUrl, 'without OAUTH2_SMTP_URL'],
    [/^SIGN_UP_(?!DOMAINS|FIELDS)/, isClosed, 'while OAUTH2_SIGN_UP is closed'],
    [/^SIGN_UP_FIELDS$/, isClosed && !offers(settings, 'profile'), 'while OAUTH2_SIGN_UP is closed'],
    [
      /^(SIGN_UP_DOMAINS|RATE_LIMIT_MAIL)$/,
      isClosed && !offers(settings, 'email'),
      'while OAUTH2_SIGN_UP is closed',
    ],
    [/^SELF_SERVICE_FIELDS$/, !offers(settings, 'profile'), 'unless OAUTH2_SELF_SERVICE has profile'],

    ...providersOff.map((name): Rule => [
      new RegExp(`^${name}_`, 'i'),
      true,
      `without ${variableName(`${name}ClientId`)}`,
    ]),
    [/^SOCIAL_SIGN_UP/, providersOff.length === PROVIDER_NAMES.length, "without a provider's client id"],
    [/_SIGN_UP_/, !settings.socialSignUp, 'while OAUTH2_SOCIAL_SIGN_UP is false'],

    [/^EVENTS_(?!ENABLED)/, !settings.eventsEnabled, 'while OAUTH2_EVENTS_ENABLED is false'],
    ...SINK_NAMES.map((sink): Rule => [
      new RegExp(`^EVENTS_${sink}_`, 'i'),
      !eventsBackend.includes(sink),
      `unless OAUTH2_EVENTS_BACKEND has ${sink}`,
    ]),
    [/^EVENTS_FILTER_MODE$/, !settings.eventsTypes?.length, 'without OAUTH2_EVENTS_TYPES'],
    [/^EVENTS_KAFKA_TLS_/, settings.eventsKafkaTls === false, 'while OAUTH2_EVENTS_KAFKA_TLS is false'],
    [/^EVENTS_KAFKA_SASL_/, !settings.eventsKafkaSaslUsername, 'without OAUTH2_EVENTS_KAFKA_SASL_USERNAME'],
  ];
}
