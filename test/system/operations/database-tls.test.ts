import { spawnSync } from 'node:child_process';
import { chmodSync, copyFileSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer, type AddressInfo } from 'node:net';
import { join } from 'node:path';
import { connectionOptions } from '../../../src/platform/database/connection-options.js';
import { Connector } from '../../../src/platform/database/connection/connector.js';
import { SECRET_KEY } from '../../support/api.js';
import { makeCertificate } from '../../support/certificates.js';
import { succeed } from '../../support/checkout.js';
import { query } from '../../support/database.js';
import { Portico, withPortico } from '../../support/portico.js';
import { findFreePort } from '../../support/ports.js';
import { postgresProgram, PostgresServer } from '../../support/postgres.js';
import { giveToOrdinaryUser } from '../../support/process-tree.js';
import { runPortico, scratchFolder } from '../../support/process.js';

const folder = scratchFolder();
const sockets = scratchFolder();
const file = (name: string) => join(folder, name);
const urls = { byAddress: '', byName: '' };
const silent = createServer((socket) => socket.resume());
/** What `{name}` stands for in the tables. */
const places: Record<string, unknown> = { folder, sockets, encodedSockets: encodeURIComponent(sockets) };

const ODD_PASSWORD = 'a/b@c#d?e%f:g+h';
const ROLES = `CREATE ROLE either LOGIN; CREATE ROLE plain LOGIN; CREATE ROLE holder LOGIN;
  CREATE ROLE app LOGIN PASSWORD 'pw'; CREATE ROLE clear LOGIN PASSWORD 'pw';
  CREATE ROLE odd LOGIN PASSWORD '${ODD_PASSWORD}'; CREATE ROLE hash LOGIN PASSWORD 'a#b?c+d'`;
const RULES = `host all postgres,either all trust
hostssl all portico all trust
hostnossl all plain all trust
hostssl all holder all cert
host all clear all password
host all app,odd,hash all scram-sha-256
local all app scram-sha-256
`;

async function writeCertificate(name: string, issuer?, hosts: string[] = []) {
  const made = await makeCertificate(hosts, { name, issuer });
  writeFileSync(file(`${name}.crt`), made.cert);
  writeFileSync(file(`${name}.key`), made.key, { mode: 0o600 });
  return made;
}

beforeAll(async () => {
  const issuer = await writeCertificate('authority');
  await writeCertificate('stranger');
  await writeCertificate('server', issuer, ['127.0.0.1', 'db.test']);
  await writeCertificate('portico', issuer);
  await writeCertificate('holder', issuer);
  // The files that libpq's users make with OpenSSL: a locked key, DER, and revocation lists under their hashes.
  const openssl = (args: string) => succeed('openssl', args.split(' '), { cwd: folder });
  await openssl('pkey -in holder.key -aes128 -passout pass:open -out locked.key');
  await openssl('x509 -in authority.crt -outform der -out authority.der');
  writeFileSync(file('index'), '');
  writeFileSync(
    file('ca.cnf'),
    '[ca]\ndefault_ca=own\n[own]\ndatabase=index\ndefault_md=sha256\ndefault_crl_days=1\n',
  );
  const authority = 'ca -config ca.cnf -cert authority.crt -keyfile authority.key';
  await openssl(`${authority} -gencrl -out empty.crl`);
  await openssl(`${authority} -revoke server.crt`);
  mkdirSync(file('lists'));
  await openssl(`${authority} -gencrl -out lists/revoked.crl`);
  await openssl('rehash lists');

  const files = ['authority.crt', 'server.crt', 'server.key'].map((name) => [
    name,
    readFileSync(file(name), 'utf8'),
  ]);
  giveToOrdinaryUser(sockets);
  const [postgres, withoutTls] = await Promise.all([
    PostgresServer.start(
      ['ssl=on', 'ssl_ca_file=authority.crt', 'fsync=off', `unix_socket_directories=${sockets}`],
      {
        ...Object.fromEntries(files),
        'pg_hba.conf': RULES,
      },
    ),
    PostgresServer.start(['fsync=off']),
  ]);
  const asOwner = ({ port }: PostgresServer, sql: string) =>
    query(`postgres://postgres@127.0.0.1:${port}/postgres`, sql);
  for (const server of [postgres, withoutTls])
    for (const sql of [ROLES, 'CREATE DATABASE db']) await asOwner(server, sql);
  await asOwner(withoutTls, 'ALTER DATABASE db SET default_transaction_read_only = on');
  urls.byAddress = await postgres.createDatabase();
  urls.byName = urls.byAddress.replace('127.0.0.1', 'localhost');

  await new Promise<void>((resolve) => silent.listen(0, '127.0.0.1', resolve));
  Object.assign(places, {
    port: postgres.port,
    tls: `127.0.0.1:${postgres.port}`,
    standby: `127.0.0.1:${withoutTls.port}`,
    dead: `127.0.0.1:${await findFreePort()}`,
    silent: `127.0.0.1:${(silent.address() as AddressInfo).port}`,
    ca: file('authority.crt'),
  });

  const secret = (name: string, content: string) => writeFileSync(file(name), content, { mode: 0o600 });
  const passwords = `# comment\nother:*:*:*:no\n*:${postgres.port}:db:odd:${ODD_PASSWORD.replace(':', '\\:')}\n*:*:*:app:pw\n`;
  const services = `[other]\nuser=no\n\n[shop]\n# comment\nhost=127.0.0.1\nport=${postgres.port}\nuser=either\ndbname=db\nsslmode=disable\n`;
  mkdirSync(file('home/.postgresql'), { recursive: true });
  secret('home/.pgpass', passwords);
  secret('home/.pg_service.conf', services);
  secret('open.pgpass', passwords);
  chmodSync(file('open.pgpass'), 0o644);
  for (const [from, to] of [
    ['authority.crt', 'root.crt'],
    ['holder.crt', 'postgresql.crt'],
    ['holder.key', 'postgresql.key'],
  ])
    copyFileSync(file(from), file(`home/.postgresql/${to}`));
});
afterAll(() => void silent.close());

const WHO = `SELECT concat_ws(' ', current_user, CASE WHEN ssl THEN version WHEN inet_server_port() IS NULL THEN 'socket' ELSE 'clear' END,
  client_dn, nullif(current_setting('work_mem'), '4MB'), nullif(current_setting('transaction_read_only'), 'off')) AS who
  FROM pg_stat_ssl WHERE pid = pg_backend_pid()`;

const fill = (text: string) => text.replace(/\{(\w+)\}/g, (_, name) => String(places[name]));

/** The port is always one of this test's, so that no default can lead to another server. */
function environmentOf(variables: string) {
  const pairs = variables
    .split(/ (?=[A-Z_]+=)/)
    .filter(Boolean)
    .map((pair) => fill(pair).split(/=(.*)/s, 2));
  return { HOME: folder, PGPORT: String(places.port), ...Object.fromEntries(pairs) };
}

async function ours(url: string, variables: string): Promise<string> {
  try {
    const options = connectionOptions(fill(url), {}, environmentOf(variables));
    const { client } = await new Connector(options, 60_000).open(new AbortController().signal);
    const { rows } = await client.query(WHO);
    await client.end();
    return rows[0].who;
  } catch (error) {
    return `refused: ${error.message}`;
  }
}

function psql(url: string, variables: string): string {
  const env = { PATH: process.env.PATH, ...environmentOf(variables) };
  const { status, stdout } = spawnSync(postgresProgram('psql'), ['-XwAtc', WHO, fill(url)], {
    env,
    encoding: 'utf8',
  });
  return status === 0 ? stdout.trim() : 'refused';
}

const HOME = 'HOME={folder}/home';
const HOLDER = 'postgres://holder@{tls}/db?sslmode=require&sslcert={folder}/holder.crt';
const VERIFYING = 'postgres://either@{tls}/db?sslmode=verify-full&sslrootcert={ca}';

describe('beside psql', () => {
  test.each([
    ['postgres://either@{tls}/db', '', 'either TLSv1.3'],
    ['postgres://portico@{tls}/db', '', 'portico TLSv1.3'],
    ['postgres://plain@{tls}/db?sslmode=prefer', '', 'plain clear'],
    ['postgres://either@{standby}/db', '', 'either clear on'],
    ['postgres://either@{tls}/db?sslmode=allow', '', 'either clear'],
    ['postgres://portico@{tls}/db?sslmode=allow', '', 'portico TLSv1.3'],
    ['postgres://either@{tls}/db', 'PGSSLMODE=disable', 'either clear'],
    ['postgres://either@{tls}/db?sslmode=require', 'PGSSLMODE=disable', 'either TLSv1.3'],
    ['postgres://either@{tls}/db?requiressl=1', 'PGSSLMODE=disable', 'either TLSv1.3'],
    ['postgres://either@{tls}/db', 'PGSSLMODE=verify-full PGSSLROOTCERT={ca}', 'either TLSv1.3'],
    ['postgres://either@{tls}/db', 'PGSSLROOTCERT={folder}/stranger.crt', 'either clear'],
    ['postgres://either@{tls}/db', 'PGSSLCERT={folder}/absent.crt', 'either TLSv1.3'],
    ['postgres://either@localhost:{port}/db?sslmode=verify-ca&sslrootcert={ca}', '', 'either TLSv1.3'],
    [
      'postgres://either@db.test:{port}/db?hostaddr=127.0.0.1&sslmode=verify-full&sslrootcert={ca}',
      '',
      'either TLSv1.3',
    ],
    ['postgres://either@[::ffff:127.0.0.1]:{port}/db', '', 'either TLSv1.3'],
    [`${VERIFYING}&sslcrl={folder}/empty.crl`, '', 'either TLSv1.3'],
    [`${VERIFYING}&ssl_max_protocol_version=TLSv1.2`, '', 'either TLSv1.2'],
    ['postgres://holder@{tls}/db?sslmode=verify-full', HOME, 'holder TLSv1.3 /CN=holder'],
    [`${HOLDER}&sslkey={folder}/locked.key&sslpassword=open`, '', 'holder TLSv1.3 /CN=holder'],
    ['postgres://app:pw@/db?host={sockets}&port={port}', '', 'app socket'],
    ['postgresql://app:pw@{encodedSockets}:{port}/db?sslmode=require', '', 'app socket'],
    ['postgres://', 'PGHOST={sockets} PGUSER=app PGPASSWORD=pw PGDATABASE=db', 'app socket'],
    ['postgres://{tls}?user=app&password=pw&dbname=db', 'PGPASSWORD=wrong', 'app TLSv1.3'],
    [`postgres://odd:${encodeURIComponent(ODD_PASSWORD)}@{tls}/db`, '', 'odd TLSv1.3'],
    ['postgres://hash:a#b?c+d@{tls}/db', '', 'hash TLSv1.3'],
    ['postgres://hash@{tls}/db?password=a#b?c+d', '', 'hash TLSv1.3'],
    [`host=127.0.0.1 port = {port} dbname=db user=odd password='${ODD_PASSWORD}'`, '', 'odd TLSv1.3'],
    ['postgres://odd@{tls}/db', 'PGPASSFILE={folder}/home/.pgpass', 'odd TLSv1.3'],
    ['postgres://app@{tls}/db?sslmode=disable', HOME, 'app clear'],
    ['service=shop', HOME, 'either clear'],
    [
      'postgres://app:pw@',
      'PGSERVICE=shop PGSERVICEFILE={folder}/home/.pg_service.conf PGSSLMODE=require',
      'app clear',
    ],
    ['postgres://either@{dead},{tls}/db', '', 'either TLSv1.3'],
    ['postgres://either@{silent},{tls}/db?connect_timeout=2', '', 'either TLSv1.3'],
    ['postgres://either@{standby},{tls}/db?target_session_attrs=read-write', '', 'either TLSv1.3'],
    [
      'postgres://either@{tls}/db?options=-c%20work_mem%3D7MB',
      'PGOPTIONS=-cwork_mem=9MB',
      'either TLSv1.3 7MB',
    ],
    ['postgres://either@{tls}/db', 'PGOPTIONS=-cwork_mem=9MB', 'either TLSv1.3 9MB'],
    ['postgres://app:pw@{tls}/db?sslmode=require&channel_binding=require', '', 'app TLSv1.3'],
  ])('%s %s connects as %s', async (url, variables, who) => {
    expect([await ours(url, variables), psql(url, variables)]).toEqual([who, who]);
  });

  test.each([
    ['postgres://either@{tls}/db?sslmode=', 'PGSSLMODE=verify-full', /certificate.*verify-full by PGSSLMODE/],
    ['postgres://either@{tls}/db', 'PGSSLMODE=verify-full', /certificate.*verify-full by PGSSLMODE/],
    ['postgres://either@{standby}/db', 'PGSSLMODE=require', /does not support SSL.*PGSSLMODE/],
    ['postgres://either@{standby}/db', 'PGREQUIRESSL=1', /does not support SSL/],
    ['postgres://either@{standby}/db?ssl=true', '', /does not support SSL/],
    ['postgres://either@{tls}/db', 'PGSSLMODE=verify', /PGSSLMODE must be one of/],
    ['postgres://portico@{tls}/db?sslmode=disable', '', /no encryption.*sslmode is disable/],
    ['postgres://either@localhost:{port}/db?sslmode=verify-full', HOME, /does not match.*root\.crt/],
    [
      'postgres://either@{tls}/db?sslmode=require',
      'PGSSLROOTCERT={folder}/stranger.crt',
      /trusting .*stranger/,
    ],
    [
      'postgres://either@{tls}/db?sslmode=verify-ca',
      'PGSSLROOTCERT={folder}/absent',
      /PGSSLROOTCERT .* not exist/,
    ],
    [VERIFYING.replace('{ca}', '{folder}/authority.der'), '', /sslrootcert .* not in PEM form/],
    [`${VERIFYING}&sslcrl={folder}/lists/revoked.crl`, '', /revoked/],
    [`${VERIFYING}&sslcrldir={folder}/lists`, '', /revoked/],
    [`${HOLDER}&sslkey={folder}/locked.key&sslpassword=wrong`, '', /needs its sslpassword/],
    ['postgres://app@{tls}/db', '', /asks for the password of app/],
    ['postgres://app@{tls}/db', 'PGPASSFILE={folder}/open.pgpass', /chmod 600/],
    ['postgres://app:wrong@{tls}/db', '', /password authentication failed/],
    [
      'postgres://app:pw@{tls}/db?sslmode=disable&channel_binding=require',
      '',
      /channel_binding .* needs SCRAM over TLS/,
    ],
    ['postgres://clear:pw@{tls}/db', 'PGCHANNELBINDING=require', /PGCHANNELBINDING .* method is password/],
    ['postgres://either@{tls}/db?channel_binding=require', '', /method is none/],
    ['postgres://either@{standby},{dead}/db?target_session_attrs=read-write', '', /read-only.*ECONNREFUSED/],
    ['postgres://either@{tls}/db?gssencmode=require', '', /gssencmode .* no GSSAPI/],
    ['postgres://app:pw@{encodedSockets}/db?requirepeer=no-one', '', /requirepeer/],
    ['service=absent', HOME, /service absent is not defined/],
  ])('%s %s is refused by both', async (url, variables, message) => {
    expect([await ours(url, variables), psql(url, variables)]).toEqual([
      expect.stringMatching(message),
      'refused',
    ]);
  });
});

test.each([
  [`postgres://odd:${ODD_PASSWORD}@{tls}/db`, '', /^odd TLS/],
  ['postgres://either@{tls}/db?sslrootcert=system', 'SSL_CERT_FILE={ca}', /^either TLS/],
  ['postgres://either@{tls}/db?sslrootcert=system', '', /^refused.*certificate/],
  ['postgres://either@{tls}/db?sslrootcert=system&sslmode=require', '', /needs sslmode=verify-full/],
  ['postgres://either@{tls}/db?ssl=true', 'PGSSLMODE=disable', /^refused.*certificate/],
  ['postgres://either@{tls}/db?sslmode=no-verify', '', /^either TLS/],
  ['postgres://either@{tls}/db?uselibpqcompat=true&sslmode=require', '', /^either TLS/],
  ['postgres://either@{tls}/db?options=-c+work_mem%3D7MB', '', /7MB/],
  ['postgresql+asyncpg://either@{standby}/db?ssl=require', '', /does not support SSL/],
  ['postgresql+psycopg://either@/db?host={standby}&host={tls}', '', /^either TLSv1.3$/],
  ['jdbc:postgresql://{standby},{tls}/db?user=app&password=pw&targetServerType=primary', '', /^app TLSv1.3$/],
  ['postgres://app:pw@{tls}/db?require_auth=scram-sha-256', '', /^app TLS/],
  ['postgres://clear:pw@{tls}/db?require_auth=!password', '', /does not allow the server's method, password/],
  ['postgres://either@{tls}/db?require_auth=scram-sha-256', '', /does not allow the server's method, none/],
  ['postgres://holder@{tls}/db?sslcertmode=disable', HOME, /requires a valid client certificate/],
])("newer libpq's and other drivers' %s %s gives %s", async (url, variables, outcome) => {
  expect(await ours(url, variables)).toMatch(outcome);
});

test('a command takes PG variables from .env, and names what it ignores', async () => {
  const cwd = scratchFolder();
  const migrate = async (variables: string) => {
    writeFileSync(join(cwd, '.env'), variables);
    const program = runPortico({ DATABASE_URL: `${urls.byAddress}?schema=public`, SECRET_KEY }, ['migrate'], {
      cwd,
    });
    return [await program.ended, program.output];
  };
  expect(await migrate('PGSSLMODE=verify-full')).toEqual([
    1,
    expect.stringContaining('verify-full by PGSSLMODE'),
  ]);
  expect(await migrate(fill('PGSSLMODE=verify-full\nPGSSLROOTCERT={ca}'))).toEqual([
    0,
    expect.stringContaining('schema in OAUTH2_DATABASE_URL is ignored'),
  ]);
});

const OUR_CA = { DATABASE_SSL_CA_FILE: file('authority.crt') };
const OTHER_CA = { DATABASE_SSL_CA_FILE: file('stranger.crt') };
const CLIENT = { DATABASE_SSL_CERT_FILE: file('portico.crt'), DATABASE_SSL_KEY_FILE: file('portico.key') };

test.each([
  ['require, without a CA', 'byAddress', '?sslmode=require', {}, null],
  ['a CA file', 'byAddress', '', OUR_CA, null],
  [
    'sslrootcert in the URL',
    'byAddress',
    `?sslmode=verify-full&sslrootcert=${file('authority.crt')}`,
    {},
    null,
  ],
  ['verify-ca under another name', 'byName', '?sslmode=verify-ca', OUR_CA, null],
  ['a client certificate', 'byAddress', '', { ...OUR_CA, ...CLIENT }, '/CN=portico'],
])('connects over TLS with %s', (_, host, query, settings, client_dn) =>
  withPortico({ DATABASE_URL: urls[host] + query, ...settings }, async (portico) => {
    const sql = 'SELECT ssl, client_dn FROM pg_stat_ssl WHERE pid = pg_backend_pid()';
    expect(await portico.transaction((tx) => tx.manager.query(sql))).toEqual([{ ssl: true, client_dn }]);
  }),
);

test.each([
  ['no TLS where it is demanded', 'byAddress', '', { DATABASE_SSL_MODE: 'disable' }, /no encryption/],
  ['an unknown authority', 'byAddress', '?sslmode=verify-full', {}, /certificate/],
  ['another authority', 'byAddress', '', OTHER_CA, /certificate/],
  ['another authority, under require', 'byAddress', '?sslmode=require', OTHER_CA, /certificate/],
  ["a name that is not the certificate's", 'byName', '', OUR_CA, /does not match/],
])('refuses to start with %s', async (_, host, query, settings, message) => {
  await expect(Portico.start({ DATABASE_URL: urls[host] + query, ...settings })).rejects.toThrow(message);
});
