import { findConnectionStringFault } from '../../database/connection/connection-string.js';
import { SSL_MODES } from '../../database/connection/keywords.js';
import { integer, oneOf, seconds, text, type SettingType, type SettingGroup } from '../setting-kinds.js';

const connectionString: SettingType<string> = {
  expects: 'a URL that starts with postgres://',
  parse: (value) => (findConnectionStringFault(value.trim()) ? undefined : value.trim()),
  explain: (value) => findConnectionStringFault(value.trim()),
};

export const databaseSettings = {
  title: 'Database and secrets',
  settings: {
    databaseUrl: {
      kind: connectionString,
      secret: true,
      defaultNote: 'the embedded database',
      description: 'An external PostgreSQL, version 15 or later, [as psql takes it](database.md).',
    },
    databaseSslMode: {
      kind: oneOf(...SSL_MODES),
      defaultNote: "the URL's `sslmode`; `verify-full` with a CA file; else `prefer`",
      description:
        'TLS to the database: `disable`, `allow`, `prefer`, `require`, `verify-ca` or `verify-full`, as in libpq.',
    },
    databaseSslCaFile: { kind: text(), description: "A PEM file with the database's certificate authority." },
    databaseSslCertFile: { kind: text(), description: 'A PEM file with a client certificate.' },
    databaseSslKeyFile: { kind: text(), description: "A PEM file with that certificate's key." },
    databasePoolSize: { kind: integer(2, 500), default: '10', description: 'Connections per replica.' },
    databaseTimeout: {
      kind: seconds(1, 300),
      default: '4',
      description: 'How long to wait for a connection or a query before answering 503.',
    },
    dataDir: {
      kind: text(),
      defaultNote: '`$XDG_DATA_HOME/portico`, else `~/.local/share/portico`',
      description: 'Where the embedded database and its generated secret key live.',
    },
    secretKey: {
      kind: text(32),
      secret: true,
      exact: true,
      defaultNote: 'generated into the data folder',
      description:
        'Protects the secrets in the database. 32 characters or more; required with an external database.',
    },
    previousSecretKey: {
      kind: text(32),
      secret: true,
      exact: true,
      description:
        'The old secret key, while changing to a new one. Once a server starts without it, the old key stops working.',
    },
  },
} satisfies SettingGroup;
