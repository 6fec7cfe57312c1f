import { chmodSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { parseDotEnv } from '../../src/platform/config/dot-env.js';
import { unknownVariableWarnings } from '../../src/platform/config/ignored-settings.js';
import { loadSettings } from '../../src/platform/config/load-settings.js';
import { connectionOptions } from '../../src/platform/database/connection-options.js';
import { parseConnectionString } from '../../src/platform/database/connection/connection-string.js';
import { prepareBinaries } from '../../src/platform/database/embedded/binaries.js';
import { chooseTracing } from '../../src/platform/tracing/otel-variables.js';
import { scratchFolder } from '../support/process.js';

fc.configureGlobal({ seed: 12, numRuns: 1000 });

const KEY = 'k'.repeat(32);
const HOME = scratchFolder();

/** Reads a `.env` file's text as a start does. */
function read(text: string, environment = {}) {
  const warnings: string[] = [];
  const warn = (warning: string) => warnings.push(warning);
  const variables = { HOME, ...parseDotEnv(text, warn), ...environment };
  unknownVariableWarnings(variables).forEach(warn);
  return { settings: loadSettings(variables, warn), warnings };
}

describe('settings', () => {
  test.each([
    ['OAUTH2_BRAND_COLOR=#0b7a5c # green', { brandColor: '#0b7a5c' }],
    ['export OAUTH2_SERVER_PORT = 81 #http', { serverPort: 81 }],
    ['\u200bOAUTH2_SERVER_PORT=81', { serverPort: 81 }],
    ['OAUTH2_DATA_DIR=~/portico', { dataDir: join(HOME, 'portico') }],
    ['OAUTH2_CONFIG_FILE="${HOME}/a b.yaml"', { configFile: join(HOME, 'a b.yaml') }],
    ['OAUTH2_ADMIN_PASSWORD="correct horse#battery" # ours', { adminPassword: 'correct horse#battery' }],
    ['OAUTH2_ADMIN_PASSWORD=$a1$b2$c3', { adminPassword: '$a1$b2$c3' }],
    ['OAUTH2_EVENTS_ENABLED=false\nOAUTH2_EVENTS_BACKEND=in_memory\nOTHER=a#b', { eventsEnabled: false }],
  ])('%j is read as meant', (text, settings) => {
    expect(read(text)).toMatchObject({ settings, warnings: [] });
  });

  test.each([
    ['OAUTH2_ADMIN_PASSWORD=correct hunter2#battery', 'Line 1 of .env has a # in the value'],
    ['OAUTH2_ADMIN_PASSWORD=#hunter2hunter2', 'has a # in the value'],
    ['Environment=OAUTH2_SERVER_PORT=81', 'must have the form OAUTH2_SERVER_PORT=value'],
    ['declare -x OAUTH2_SERVER_PORT=81', 'must have the form OAUTH2_SERVER_PORT=value'],
    ['OAUTH2_DATABASE_URL=postgres://db/x?application_name=a?sslmode=verify-full', 'second ? before sslmode'],
    ['set OAUTH2_SERVER_PORT=81', 'must have the form OAUTH2_SERVER_PORT=value'],
    ['OAUTH2_BRAND_NAME="Shop\nOAUTH2_OIDC_NAME=Staff"', 'Line 2 of .env is inside a quote'],
    ['OAUTH2_ADMIN_PASSWORD=${ADMIN_PASSWORD}', 'nothing has filled it in'],
    ['OAUTH2_DATA_DIR=$STATE/portico', 'write the path out'],
    ['OAUTH2_DATA_DIR=~ada/portico', 'no home folder'],
    ['OAUTH2_SERVER_PORT=“81”', 'curly quotes'],
    ['OAUTH2_SMTP_URL=smtp://ada:hunter2/x@mail.example', 'percent-encoded'],
    ['OAUTH2_SMTP_URL=smtp://ada:25/hunter2@mail.example', 'percent-encoded'],
    ['OAUTH2_REDIS_URL=redis://:a@b/hunter2@cache.example', 'percent-encoded'],
    ['OAUTH2_OTLP_ENDPOINT=https://ada:hunter2/x@collector.example', 'percent-encoded'],
    ['OAUTH2_DATABASE_URL=postgres://ada:hunter2@db:port/x', 'digits for the port'],
    ['OAUTH2_DATABASE_URL=Host=db;Username=ada;Password=hunter2', 'semicolons'],
    ['OAUTH2_DATABASE_URL=host=db password=my hunter2', 'not keyword=value'],
    ['OAUTH2_DATABASE_URL=mysql://ada:hunter2@db/x', 'starts with postgres://'],
  ])('%j is refused: %s', (text, problem) => {
    expect(() => read(text)).toThrow(problem);
    expect(() => read(text)).not.toThrow('hunter2');
  });

  test.each([
    ['OAUTH2_ADMIN_PASSWORD=correct horse #battery', 'has a # that ends the value'],
    ['SHOP_SECRET=ab#cd', 'has a # in the value of SHOP_SECRET'],
    ['OAUTH2_SERVER_PORT=1\nOAUTH2_SERVER_PORT=2', 'so line 1 is ignored'],
    ['OAUTH2_CONFIG_FILE="C:\\new.yaml"', 'single quotes'],
    ['OAUTH2_ADMIN_PASSWORD=“long enough”', 'curly quotes'],
    ['OAUTH2_ADMIN_PASSWORD="long enough', 'not closed'],
    ['OAUTH2_BRAND_NAME=${COMPANY} ID', 'nothing has filled it in'],
    ['OAUTH2_PORT=1', 'Did you mean OAUTH2_SERVER_PORT?'],
    ['OAUTH_ISSUER=https://id.example', 'Did you mean OAUTH2_ISSUER?'],
    ['OAUTH2_TRUSTED_PROXY=10.0.0.1', 'Did you mean OAUTH2_TRUSTED_PROXIES?'],
    ['OAUTH2_ISSUER_URL=https://id.example', 'Did you mean OAUTH2_ISSUER?'],
    ['OAUTH2_DB_URL=postgres://db', 'Did you mean OAUTH2_DATABASE_URL?'],
    ['OAUTH2_BRAND_NAME=x OAUTH2_REGISTRATION=closed', 'give each its own line'],
    ['ALL_PROXY=socks5://p.test', 'ALL_PROXY has no effect'],
    ['OAUTH2_OUTBOUND_PROXY_RESOLVES=true', 'without a proxy'],
    ['OAUTH2_LOCALE=de', /is not a setting and is ignored\.$/],
    ['OAUTH2_ISSUER_FILE=issuer', 'Only secrets are read from files'],
    ['DATABASE_URL=postgres://db/app', 'the embedded database is used'],
    ['OAUTH2_DATABASE_SSL_MODE=require', 'no effect without OAUTH2_DATABASE_URL'],
    ['OAUTH2_RATE_LIMIT_ENABLED=no\nOAUTH2_REDIS_URL=redis://cache', 'REDIS_URL has no effect while'],
    ['OAUTH2_OKTA_DOMAIN=example.okta.com', 'without OAUTH2_OKTA_CLIENT_ID'],
    ['OAUTH2_EVENTS_KAFKA_BROKERS=kafka:9092', 'unless OAUTH2_EVENTS_BACKEND has kafka'],
    [`OAUTH2_REGISTRATION_TOKEN=${KEY}`, 'while OAUTH2_REGISTRATION is open'],
  ])('%j gets a warning: %s', (text, warning) => {
    expect(read(text).warnings).toEqual([
      expect.stringMatching(typeof warning === 'string' ? warning.replace(/[?.]/g, '\\$&') : warning),
    ]);
  });

  test('a line break at the end is dropped from a password, and stays in a key that data depends on', () => {
    writeFileSync(join(HOME, 'token'), `${KEY}\r\n`);
    const given = { OAUTH2_ADMIN_PASSWORD: 'long enough\r\n', OAUTH2_SECRET_KEY: `${KEY}\n` };
    expect(read('OAUTH2_PREVIOUS_SECRET_KEY_FILE=~/token', given)).toMatchObject({
      settings: { adminPassword: 'long enough', secretKey: `${KEY}\n`, previousSecretKey: KEY },
      warnings: [expect.stringMatching(/^OAUTH2_SECRET_KEY .* counts as part of it/)],
    });
  });

  test("quotes that no shell has taken off are named, as after docker's --env-file", () => {
    expect(read('', { OAUTH2_ADMIN_PASSWORD: '"long enough"' }).warnings).toEqual([
      expect.stringContaining('in quotes'),
    ]);
    expect(() => read('', { OAUTH2_ISSUER: '"https://id.example"' })).toThrow('in quotes');
  });

  test('an unquoted secret arrives whole, or with a message', () => {
    const typed = fc.string({ unit: fc.constantFrom(...'ab1 #$=\\'), minLength: 8 });
    const property = fc.property(typed, (secret) => {
      let outcome: ReturnType<typeof read>;
      try {
        outcome = read(`OAUTH2_ADMIN_PASSWORD=x${secret}x`);
      } catch (error) {
        return void expect(error.message).toContain('OAUTH2_ADMIN_PASSWORD');
      }
      const isComment = / #[ #]/.test(secret);
      if (!isComment && outcome.warnings.length === 0)
        expect(outcome.settings.adminPassword).toBe(`x${secret}x`);
    });
    fc.assert(property, { numRuns: 300 });
  });
});

describe('a database URL', () => {
  const optionsOf = (url: string, environment = {}, settings = {}) =>
    connectionOptions(url, settings, { HOME, ...environment });
  const partsOf = (text: string) => Object.fromEntries(parseConnectionString(text));

  test('any encoded or quoted parts arrive as they are', () => {
    const part = fc.string({ unit: 'grapheme', minLength: 1 });
    fc.assert(
      fc.property(part, part, part, (user, password, dbname) => {
        const [u, p, d] = [user, password, dbname].map(encodeURIComponent);
        expect(partsOf(`postgres://${u}:${p}@[::1]:1,b/${d}`)).toEqual({
          user,
          password,
          dbname,
          host: '::1,b',
          port: '1,',
        });
        expect(partsOf(`user=a password='${password.replace(/['\\]/g, '\\$&')}'`)).toEqual({
          user: 'a',
          password,
        });
      }),
    );
  });

  test('a password needs no encoding', () => {
    const raw = fc.string({ unit: fc.constantFrom(...'xy1/@#?:&=+[], '), minLength: 1 });
    fc.assert(
      fc.property(raw, fc.constantFrom('', '?application_name=me@work'), (password, query) => {
        expect(partsOf(`postgres://ada:${password}@db:1/shop${query}`)).toMatchObject({
          user: 'ada',
          password,
          host: 'db',
          port: '1',
          dbname: 'shop',
        });
      }),
    );
  });

  test('without a host it means the usual socket, and then localhost', () => {
    expect(optionsOf('postgres:///shop').servers).toMatchObject([
      { address: expect.stringMatching(/^\//), port: 5432 },
      { address: 'localhost', port: 5432 },
    ]);
  });

  test.each([
    ['?sslmod=require', {}, {}, 'did you mean sslmode?'],
    ['?connection_limit=5', {}, {}, 'set OAUTH2_DATABASE_POOL_SIZE'],
    ['?target_session_attrs=standby', {}, {}, 'since Portico writes'],
    ['?connect_timeout=soon', {}, {}, 'a number of seconds'],
    ['?database=other', {}, {}, 'dbname in OAUTH2_DATABASE_URL comes first'],
    ['?currentSchema=shop', {}, {}, 'search_path'],
    ['?sslmode=require&sslmode=disable', {}, {}, 'given twice'],
    ['?sslmode=disable&sslrootcert=ca.pem', {}, {}, 'turns TLS off'],
    ['?sslmode=verify-ca', {}, {}, 'any public certificate passes'],
    ['?sslmode=disable', { PGSSLMODE: 'require' }, {}, 'PGSSLMODE is ignored'],
    ['?sslmode=disable', {}, { databaseSslMode: 'require' }, 'OAUTH2_DATABASE_SSL_MODE is set'],
    ['', { PGCLIENTENCODING: 'LATIN1', PGDATA: '/data' }, {}, 'PGCLIENTENCODING is ignored'],
  ])('%s %j %j gets a warning: %s', (query, environment, settings, warning) => {
    expect(optionsOf(`postgres://ada@db/shop${query}`, environment, settings).warnings).toEqual([
      expect.stringContaining(warning),
    ]);
  });

  test.each([
    'replication=database',
    'sslnegotiation=direct',
    'port=1,2',
    'hostaddr=db',
    'host=@abstract',
    'require_auth=md5,!password',
  ])('%s is refused by name', (parameter) => {
    expect(() => optionsOf(`postgres://ada@db/shop?${parameter}`)).toThrow(
      `${parameter.split('=')[0]} in OAUTH2_DATABASE_URL`,
    );
  });
});

test.each([
  [
    { OTEL_EXPORTER_OTLP_ENDPOINT: 'http://c/otlp/', OTEL_LOGS_EXPORTER: 'none' },
    'http://c/otlp/v1/traces',
    [],
  ],
  [{ OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: 'http://c/own' }, 'http://c/own', []],
  [{ OTEL_EXPORTER_OTLP_ENDPOINT: 'http://c', OTEL_TRACES_EXPORTER: 'none' }, undefined, []],
  [{ OTEL_EXPORTER_OTLP_ENDPOINT: 'c:4317' }, undefined, ['must be a URL']],
  [{ OTEL_SERVICE_NAME: 'portico' }, undefined, ['no effect without']],
  [
    { OTEL_EXPORTER_OTLP_ENDPOINT: 'http://c', OTEL_EXPORTER_OTLP_PROTOCOL: 'grpc', OTEL_PROPAGATORS: 'b3' },
    'http://c/v1/traces',
    ['http/protobuf', 'only traceparent'],
  ],
])('with %j, traces go to %s', (environment, url, warnings) => {
  expect(chooseTracing(undefined, environment)).toEqual({
    url,
    warnings: warnings.map((words) => expect.stringContaining(words)),
  });
});

test('an embedded database whose loader is missing, as on Alpine, gets a plain sentence', () => {
  const installed = scratchFolder();
  mkdirSync(join(installed, 'bin'));
  writeFileSync(join(installed, 'bin/postgres'), `#!${installed}/ld-linux.so\n`);
  chmodSync(join(installed, 'bin/postgres'), 0o755);
  expect(() => prepareBinaries(installed, undefined)).toThrow(/needs glibc.*Set OAUTH2_DATABASE_URL/);
});
