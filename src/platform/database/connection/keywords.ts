/** libpq's connection keywords, each with the variable that stands in for it. */
export const KEYWORDS = {
  host: 'PGHOST',
  hostaddr: 'PGHOSTADDR',
  port: 'PGPORT',
  dbname: 'PGDATABASE',
  user: 'PGUSER',
  password: 'PGPASSWORD',
  passfile: 'PGPASSFILE',
  service: 'PGSERVICE',
  require_auth: 'PGREQUIREAUTH',
  channel_binding: 'PGCHANNELBINDING',
  connect_timeout: 'PGCONNECT_TIMEOUT',
  options: 'PGOPTIONS',
  application_name: 'PGAPPNAME',
  fallback_application_name: undefined,
  keepalives: undefined,
  keepalives_idle: undefined,
  target_session_attrs: 'PGTARGETSESSIONATTRS',
  load_balance_hosts: 'PGLOADBALANCEHOSTS',
  sslmode: 'PGSSLMODE',
  requiressl: 'PGREQUIRESSL',
  sslnegotiation: 'PGSSLNEGOTIATION',
  sslrootcert: 'PGSSLROOTCERT',
  sslcert: 'PGSSLCERT',
  sslkey: 'PGSSLKEY',
  sslpassword: undefined,
  sslcertmode: 'PGSSLCERTMODE',
  sslcrl: 'PGSSLCRL',
  sslcrldir: 'PGSSLCRLDIR',
  ssl_min_protocol_version: 'PGSSLMINPROTOCOLVERSION',
  ssl_max_protocol_version: 'PGSSLMAXPROTOCOLVERSION',
  gssencmode: 'PGGSSENCMODE',
  requirepeer: 'PGREQUIREPEER',
  replication: undefined,
  // These four are node-postgres's own.
  ssl: undefined,
  statement_timeout: undefined,
  lock_timeout: undefined,
  idle_in_transaction_session_timeout: undefined,
} as const;

export type Keyword = keyof typeof KEYWORDS;

export const SSL_MODES = ['disable', 'allow', 'prefer', 'require', 'verify-ca', 'verify-full'] as const;

export type SslMode = (typeof SSL_MODES)[number];

/** What JDBC, Prisma, asyncpg and others call them, in the form that `plain` gives. */
const SYNONYMS: Record<string, Keyword> = {
  database: 'dbname',
  username: 'user',
  socket: 'host',
  sslca: 'sslrootcert',
  targetservertype: 'target_session_attrs',
  tcpkeepalive: 'keepalives',
  logintimeout: 'connect_timeout',
};

interface Unused {
  /** Matches the plain form of a parameter's name, or of a variable's without its `PG`. */
  names: RegExp;
  reason: string;
  /** Values that ask for what Portico does anyway. */
  unless?: RegExp;
}

const UNUSED: Unused[] = [
  {
    // Honouring it would hide the tables of a deployment that has run with it.
    names: /^(schema|currentschema|searchpath)$/,
    reason: 'to choose the schema, add options=-csearch_path%3DNAME or set search_path on the role',
  },
  {
    names: /^(connectionlimit|pool(size|maxconns|minconns)?|max|min|maxpoolsize)$/,
    reason: 'set OAUTH2_DATABASE_POOL_SIZE',
  },
  { names: /^(pool|socket|query|tcpuser)timeout$/, reason: 'set OAUTH2_DATABASE_TIMEOUT' },
  {
    names: /^(pgbouncer|preparethreshold|(prepared)?statementcachesize)$/,
    reason: 'Portico detects a pooler by itself',
  },
  {
    names: /^(clientencoding|encoding|charset)$/,
    reason: 'Portico speaks UTF-8',
    unless: /^(utf-?8|auto)$/i,
  },
  { names: /^(tz|timezone|datestyle|geqo)$/, reason: "Portico's queries do not depend on it" },
  { names: /^uselibpqcompat$/, reason: "sslmode always has libpq's meaning", unless: /^true$/ },
  { names: /^(sslaccept|sslfactory|rejectunauthorized)$/, reason: 'sslmode says what is verified' },
  { names: /^sslidentity$/, reason: 'give the certificate and its key as PEM files, in sslcert and sslkey' },
  { names: /^sslsni$/, reason: 'the host name is always sent', unless: /^1$/ },
  { names: /^sslcompression$/, reason: 'TLS is never compressed', unless: /^0$/ },
  { names: /^keepalives(interval|count)$/, reason: 'Node.js cannot set it' },
  { names: /^(krbsrvname|gsslib|gssdelegation)$/, reason: 'Portico has no GSSAPI' },
  {
    names: /^(oauth(issuer|clientid|clientsecret|scope)|scram(client|server)key)$/,
    reason: 'Portico signs in with a password or a certificate',
  },
  { names: /^(min|max)protocolversion$/, reason: 'Portico speaks protocol 3.0', unless: /^3\.0$/ },
  { names: /^sslkeylogfile$/, reason: 'Portico does not write out TLS keys' },
];

function plain(name: string): string {
  return name.toLowerCase().replace(/[_-]/g, '');
}

/** In any letter case and with any separators, so that `sslMode` and `ApplicationName` are found. */
export function keywordOf(name: string): Keyword | undefined {
  const wanted = plain(name);
  if (Object.hasOwn(SYNONYMS, wanted)) return SYNONYMS[wanted];
  return (Object.keys(KEYWORDS) as Keyword[]).find((keyword) => plain(keyword) === wanted);
}

/** The entry of a parameter that some driver knows and Portico does not use. */
export function findUnused(name: string): Unused | undefined {
  return UNUSED.find(({ names }) => names.test(plain(name)));
}
