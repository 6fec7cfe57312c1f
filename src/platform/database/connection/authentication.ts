import { existsSync } from 'node:fs';
import { userInfo } from 'node:os';
import { expandHome, inHome } from '../../config/home.js';
import { listOf, matching, oneOf } from '../../config/setting-kinds.js';
import { OperatorError } from '../../runtime/errors.js';
import type { ConnectionParameters } from './connection-parameters.js';
import type { Keyword } from './keywords.js';
import { passwordFromFile } from './libpq-files.js';
import { DEFAULT_SOCKET_FOLDER, type Server } from './servers.js';

/** As `require_auth` names them, and SCRAM with channel binding. */
export type AuthMethod = 'none' | 'password' | 'md5' | 'scram-sha-256' | 'scram-sha-256-plus';

const METHODS = listOf(
  matching(
    /^!?(none|password|md5|scram-sha-256|gss|sspi|oauth)$/,
    'none, password, md5 or scram-sha-256, or ! and one of them',
  ),
);

/** Who signs in to the database, with what, and by which methods. */
export class Authentication {
  readonly user: string;
  readonly database: string;
  readonly channelBinding?: 'disable' | 'prefer' | 'require';
  private readonly methods: string[];

  constructor(private readonly parameters: ConnectionParameters) {
    this.user = parameters.get('user') ?? (parameters.environment.USER || accountName());
    this.database = parameters.get('dbname') ?? this.user;
    this.channelBinding = parameters.read('channel_binding', oneOf('disable', 'prefer', 'require'));
    this.methods = parameters.read('require_auth', METHODS) ?? [];
    if (new Set(this.methods.map((method) => method.startsWith('!'))).size > 1)
      parameters.refuse('require_auth', 'cannot mix methods with and without !');
  }

  /** Asked before a password is sent, and again when the server says that it is satisfied. */
  findAuthFault(method: AuthMethod): Error | undefined {
    const object = (keyword: Keyword, problem: string): Error =>
      new Error(`${this.parameters.find(keyword)?.source} ${problem}`);
    if (this.channelBinding === 'require' && method !== 'scram-sha-256-plus')
      return object('channel_binding', `needs SCRAM over TLS, but the server's method is ${method}`);
    const name = method.replace('-plus', '');
    const isAllowed = this.methods.every((entry) => entry.startsWith('!'))
      ? !this.methods.includes(`!${name}`)
      : this.methods.includes(name);
    return isAllowed ? undefined : object('require_auth', `does not allow the server's method, ${name}`);
  }

  /** The file is read for each connection, so that a password can be changed in it. */
  passwordFor({ host, port }: Server): string {
    const { environment } = this.parameters;
    const given = this.parameters.get('password');
    if (given) return given;
    const path = expandHome(
      this.parameters.get('passfile') ?? inHome(environment, '.pgpass') ?? '',
      environment,
    );
    const wanted = [
      host === DEFAULT_SOCKET_FOLDER ? 'localhost' : host,
      String(port),
      this.database,
      this.user,
    ];
    const password = existsSync(path) ? passwordFromFile(path, wanted) : undefined;
    if (password) return password;
    throw new Error(
      `the server asks for the password of ${this.user}, and there is none in the URL, PGPASSWORD or ${path || 'PGPASSFILE'}`,
    );
  }
}

function accountName(): string {
  try {
    return userInfo().username;
  } catch {
    throw new OperatorError(
      'OAUTH2_DATABASE_URL names no user, and this uid has no name; add one to the URL.',
    );
  }
}
