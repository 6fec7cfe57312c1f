import { checkServerIdentity, type ConnectionOptions as TlsOptions } from 'node:tls';
import pg from 'pg';
import { serverNameOf } from '../../outbound/tls-options.js';
import type { ConnectionOptions } from '../connection-options.js';
import type { AuthMethod } from './authentication.js';
import type { Server } from './servers.js';
import type { TlsPolicy } from './tls-policy.js';

/** A `pg` client for one server, with TLS or without. It takes nothing from the environment by itself. */
export class ServerClient extends pg.Client {
  declare readonly processID: number | null;
  /** Whether the server accepted the connection, so that it is worth trying the other way. */
  wasReached = false;
  /** The first error after connecting. Later queries are only told that the client is not queryable. */
  failure?: Error;
  private provenMethod: AuthMethod = 'none';

  constructor(
    private readonly options: ConnectionOptions,
    server: Server,
    useTls: boolean,
  ) {
    const { authentication, tls, keepAlive, keepAliveInitialDelayMillis } = options;
    const enableChannelBinding = useTls && (authentication.channelBinding ?? 'disable') !== 'disable';
    const config = {
      host: server.address,
      port: server.port,
      user: authentication.user,
      database: authentication.database,
      password: () => authentication.passwordFor(server),
      ssl: useTls && tlsOptions(tls, server),
      sslnegotiation: useTls ? tls.negotiation : 'postgres',
      enableChannelBinding,
      keepAlive,
      keepAliveInitialDelayMillis,
    } as const;
    super(config);

    // Without a listener, an error of a checked-out client would end the process.
    this.on('error', (error) => (this.failure ??= error));
    let scram: AuthMethod = 'scram-sha-256';
    // These listeners come before pg's own, which send the password.
    this.connection
      .once('connect', () => (this.wasReached = true))
      .on('authenticationCleartextPassword', () => this.askedFor((this.provenMethod = 'password')))
      .on('authenticationMD5Password', () => this.askedFor((this.provenMethod = 'md5')))
      .on('authenticationSASL', ({ mechanisms }: { mechanisms: string[] }) => {
        if (enableChannelBinding && mechanisms.includes('SCRAM-SHA-256-PLUS')) scram = 'scram-sha-256-plus';
        this.askedFor(scram);
      })
      .on('authenticationSASLFinal', () => (this.provenMethod = scram));
  }

  async signIn(): Promise<void> {
    await this.connect();
    const objection = this.options.authentication.findAuthFault(this.provenMethod);
    if (objection) throw objection;
  }

  /** `pg` calls this for the first message. */
  getStartupConf(): Record<string, string> {
    const { user, database } = this.options.authentication;
    return { user, database, ...this.options.startup };
  }

  /** Fails whatever is in progress with this error. */
  abort(reason?: Error): void {
    this.connection.stream.destroy(reason);
  }

  private askedFor(method: AuthMethod): void {
    const objection = this.options.authentication.findAuthFault(method);
    if (objection) this.abort(objection);
  }
}

function tlsOptions({ mode, verifies, context }: TlsPolicy, { host }: Server): TlsOptions {
  return {
    secureContext: context(),
    rejectUnauthorized: verifies,
    servername: serverNameOf(host),
    checkServerIdentity: (_, certificate) =>
      mode === 'verify-full' ? checkServerIdentity(host, certificate) : undefined,
  };
}
