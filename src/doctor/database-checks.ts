import { readdirSync } from 'node:fs';
import type { Socket } from 'node:net';
import { join } from 'node:path';
import { TLSSocket } from 'node:tls';
import { connectionOptions } from '../platform/database/connection-options.js';
import { databaseFindings, OLDEST_POSTGRES } from '../platform/database/database-findings.js';
import type { Database } from '../platform/database/database.js';
import { checkOut } from '../platform/database/pooled-client.js';
import { isLoopbackHost } from '../platform/http/addresses.js';
import { PACKAGE_ROOT } from '../platform/runtime/package.js';
import { databaseIfAny, type Deployment } from './deployment.js';
import { type Check, failure, ok, type Verdict, warning } from './finding.js';

export function databaseChecks(deployment: Deployment): Check[] {
  const { databaseUrl, dataDir } = deployment.settings;
  const settings = databaseUrl ? '`OAUTH2_DATABASE_URL`' : '`OAUTH2_DATA_DIR`';
  const ifConnected = (check: (database: Database) => Promise<Verdict | undefined>) => async () => {
    const database = await databaseIfAny(deployment);
    return database && check(database);
  };
  const checkServer = async (): Promise<Verdict> => {
    const database = await deployment.database;
    if (database) return checkWritable(database);
    return warning(
      `No embedded database is running in ${dataDir}, so it was not checked`,
      'Start Portico, which creates it or starts it, and run this again. For another one, set `OAUTH2_DATA_DIR` or `OAUTH2_DATABASE_URL`.',
    );
  };
  return [
    { id: 'database', subject: 'Database', settings, run: checkServer },
    {
      id: 'database_tls',
      subject: 'Database TLS',
      settings,
      run: ifConnected((database) => checkTls(database, deployment)),
    },
    {
      id: 'database_settings',
      subject: 'Database settings',
      settings,
      run: ifConnected((database) => checkSettings(database, deployment)),
    },
    { id: 'migrations', subject: 'Migrations', settings, run: ifConnected(checkMigrations) },
    {
      id: 'secret_key',
      subject: 'Secret key',
      settings,
      run: ifConnected((database) => checkSecretKey(database, deployment)),
    },
  ];
}

async function checkWritable({ manager }: Database): Promise<Verdict> {
  const [{ version, readOnly }] = await manager.query<[{ version: string; readOnly: string }]>(
    `SELECT split_part(current_setting('server_version'), ' ', 1) AS version,
            current_setting('transaction_read_only') AS "readOnly"`,
  );
  if (parseInt(version) < OLDEST_POSTGRES)
    return failure(`PostgreSQL ${version} is too old`, `Use PostgreSQL ${OLDEST_POSTGRES} or later.`);
  if (readOnly !== 'on') return ok(`PostgreSQL ${version} answers, and takes writes`);
  return failure(
    'The database is read-only',
    'Point `OAUTH2_DATABASE_URL` at the primary, or turn `default_transaction_read_only` off for this role.',
  );
}

/** Asks the socket: behind a pooler, `pg_stat_ssl` describes the pooler's own connection. */
async function checkTls({ source }: Database, { settings }: Deployment): Promise<Verdict> {
  const [{ session }, release] = await checkOut(source);
  const socket = session?.client.connection.stream as Socket;
  release();
  const fix =
    'Set `OAUTH2_DATABASE_SSL_MODE=verify-full`, and `OAUTH2_DATABASE_SSL_CA_FILE` for a private authority.';
  if (socket instanceof TLSSocket) {
    // By the policy: under a weak one, a good certificate is luck, and whoever comes between needs none.
    const { mode, verifies, summary } = connectionOptions(settings.databaseUrl ?? '', settings).tls;
    const protocol = socket.getProtocol();
    if (mode === 'verify-full') return ok(`${protocol}, with a certificate from a trusted authority`);
    if (mode === 'verify-ca' || (mode === 'require' && verifies))
      return ok(`${protocol}, with a certificate from a trusted authority; its name is not checked`);
    return warning(`${protocol}, but the certificate is not verified (${summary})`, fix);
  }
  const { remoteAddress } = socket;
  return remoteAddress === undefined || isLoopbackHost(remoteAddress)
    ? ok('No TLS, and the connection does not leave this machine')
    : warning(`The connection to ${remoteAddress} is not encrypted`, fix);
}

/** What each start warns of. */
async function checkSettings({ source }: Database, { settings }: Deployment): Promise<Verdict> {
  const ofUrl = settings.databaseUrl ? connectionOptions(settings.databaseUrl, settings).warnings : [];
  const findings = [...ofUrl, ...(await databaseFindings(source))];
  if (findings.length === 0) return ok("The whole URL is used, and the database's defaults suit Portico");
  return warning(
    findings.join('\n'),
    'Remove what is ignored, and change the rest as it says; docs/database.md has more.',
  );
}

async function checkMigrations(database: Database): Promise<Verdict> {
  // TypeORM keeps a migration's number as its timestamp.
  const applied = (await hasTable(database, 'portico_migrations'))
    ? await database.manager.query<{ number: number }[]>(
        'SELECT timestamp::integer AS number FROM portico_migrations',
      )
    : [];
  const pending = readdirSync(join(PACKAGE_ROOT, 'migrations')).filter(
    (file) => file.endsWith('.sql') && !applied.some(({ number }) => number === parseInt(file)),
  );
  if (pending.length === 0) return ok('The schema is up to date');
  const finding = `Not yet applied: ${pending.join(', ')}`;
  const [{ may }] = await database.manager.query<[{ may: boolean | null }]>(
    "SELECT has_schema_privilege(current_schema(), 'CREATE') AS may",
  );
  return may
    ? warning(finding, 'Run `portico migrate`, or start this version, which applies them.')
    : failure(
        `${finding}; and this role may not create tables`,
        'Grant it CREATE on the schema, or run `portico migrate` as a role that has that.',
      );
}

async function checkSecretKey(database: Database, { keyring }: Deployment): Promise<Verdict | undefined> {
  if (await keyring) return ok("It opens the database's secrets");
  const isNew =
    !(await hasTable(database, 'wrapped_root_keys')) ||
    (await database.manager.query<unknown[]>('SELECT FROM wrapped_root_keys')).length === 0;
  if (isNew) return undefined;
  return failure(
    'It is not the key of this database',
    'Set `OAUTH2_SECRET_KEY` to the key that the servers use. To change keys, give the old one as `OAUTH2_PREVIOUS_SECRET_KEY`.',
  );
}

async function hasTable({ manager }: Database, table: string): Promise<boolean> {
  const [{ found }] = await manager.query<[{ found: boolean }]>(
    'SELECT to_regclass($1) IS NOT NULL AS found',
    [table],
  );
  return found;
}
