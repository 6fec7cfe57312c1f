import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { succeed } from '../../support/checkout.js';
import { Portico, withPortico } from '../../support/portico.js';
import { PostgresServer } from '../../support/postgres.js';
import { scratchFolder } from '../../support/process.js';

const folder = scratchFolder();
const file = (name: string) => join(folder, name);
const urls = { byAddress: '', byName: '' };

function makeCertificate(name: string, ...more: string[]) {
  const key = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-nodes', '-keyout', `${name}.key`];
  return succeed(
    'openssl',
    ['req', '-x509', ...key, '-subj', `/CN=${name}`, '-out', `${name}.crt`, ...more],
    { cwd: folder },
  );
}

beforeAll(async () => {
  const signed = ['-CA', 'authority.crt', '-CAkey', 'authority.key'];
  await makeCertificate('authority');
  await makeCertificate('stranger');
  await makeCertificate('server', ...signed, '-addext', 'subjectAltName=IP:127.0.0.1');
  await makeCertificate('portico', ...signed);
  const files = ['authority.crt', 'server.crt', 'server.key'].map((name) => [
    name,
    readFileSync(file(name), 'utf8'),
  ]);
  const postgres = await PostgresServer.start(['ssl=on', 'ssl_ca_file=authority.crt', 'fsync=off'], {
    ...Object.fromEntries(files),
    'pg_hba.conf': 'host all postgres all trust\nhostssl all portico all trust\n',
  });
  urls.byAddress = await postgres.createDatabase();
  urls.byName = urls.byAddress.replace('127.0.0.1', 'localhost');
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
  ['no TLS where it is demanded', 'byAddress', '', {}, /no encryption/],
  ['an unknown authority', 'byAddress', '?sslmode=verify-full', {}, /certificate/],
  ['another authority', 'byAddress', '', OTHER_CA, /certificate/],
  ['another authority, under require', 'byAddress', '?sslmode=require', OTHER_CA, /certificate/],
  ["a name that is not the certificate's", 'byName', '', OUR_CA, /does not match/],
  ['a mode that may fall back', 'byAddress', '?sslmode=prefer', {}, /sslmode must be/],
])('refuses to start with %s', async (_, host, query, settings, message) => {
  await expect(Portico.start({ DATABASE_URL: urls[host] + query, ...settings })).rejects.toThrow(message);
});
