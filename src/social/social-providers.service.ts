import { Injectable, type OnModuleInit } from '@nestjs/common';
import { Connection, DIRECTORY_ISSUER } from '../connections/connection.entity.js';
import { ConnectionsService, secretOf } from '../connections/connections.service.js';
import { environmentConnections } from '../connections/environment-connections.js';
import { addressVariableOf, PROVIDER_NAMES } from '../platform/config/groups/social.settings.js';
import { Settings } from '../platform/config/settings.js';
import { Keyring } from '../platform/crypto/keyring.js';
import { Transaction } from '../platform/database/transaction.js';
import { Refusal } from '../platform/http/refusal.js';
import { Site } from '../platform/http/site.js';
import { text } from '../platform/i18n/text.js';
import { HttpClient } from '../platform/outbound/http-client.js';
import { Clock } from '../platform/runtime/clock.js';
import { FailureLog } from '../platform/runtime/failure-log.js';
import { Logger } from '../platform/runtime/logger.js';
import { PendingValuesService } from '../sign-in/pending-values.service.js';
import type { ProvenIdentity } from '../users/identities/identities.service.js';
import { findMisdirection, makeOAuthProvider } from './providers/provider-factory.js';
import type { Provider } from './providers/provider.js';
import { Upstream } from './providers/upstream.js';
import { MetadataSource } from './saml/metadata-source.js';
import { SamlProvider } from './saml/saml.provider.js';
import { ServiceProvider } from './saml/service-provider.js';

export interface Configured {
  connection: Connection;
  provider: Provider;
}

/** The provider of each connection that a browser is sent to. It is made at first use, and anew when its connection changes. */
@Injectable()
export class SocialProvidersService implements OnModuleInit {
  private readonly made = new WeakMap<Connection, Provider>();
  private readonly failures: FailureLog;

  constructor(
    private readonly connections: ConnectionsService,
    private readonly pending: PendingValuesService,
    private readonly http: HttpClient,
    private readonly keyring: Keyring,
    private readonly settings: Settings,
    private readonly logger: Logger,
    private readonly clock: Clock,
  ) {
    this.failures = new FailureLog(logger, clock);
  }

  onModuleInit(): void {
    for (const connection of environmentConnections(this.settings)) {
      const warning = findMisdirection(connection, this.settings);
      if (warning) this.logger.warn(warning);
    }
  }

  providerOf(connection: Connection): Provider {
    const provider = this.made.get(connection) ?? this.make(connection);
    this.made.set(connection, provider);
    return provider;
  }

  /** False once the identity's connection is turned off, or is set to another issuer. */
  async canSignIn({ provider: name, issuer }: ProvenIdentity, tx?: Transaction): Promise<boolean> {
    const connection = await this.connections.find(name, tx?.manager);
    if (!connection?.isOfferedTo(undefined)) return false;
    const current = connection.isDirectory ? DIRECTORY_ISSUER : this.providerOf(connection).issuer;
    return (URL.parse(current)?.href ?? current) === (URL.parse(issuer)?.href ?? issuer);
  }

  /** A disabled one is found too, so that it can be set up and tested. */
  async require(name: string): Promise<Configured> {
    const connection = await this.connections.find(name);
    if (connection?.isDirectory)
      throw new Refusal('not_found', text('provider.no_page', { provider: connection.label }), {
        cause: `the connection ${name} is a directory`,
        fix: 'Link to /auth/login: its users type their name and password there.',
      });
    if (!connection) throw unknownProvider(name);
    return { connection, provider: this.providerOf(connection) };
  }

  private make(connection: Connection): Provider {
    const { settings, http, failures, clock, pending } = this;
    const secret = secretOf(connection, this.keyring);
    if (connection.settings.type !== 'saml')
      return makeOAuthProvider(connection, secret, { settings, http, failures });
    const upstream = new Upstream(http, settings.socialTimeout, '', failures);
    const metadata = new MetadataSource(connection, upstream, clock, (read) =>
      this.connections.keepMetadata(connection, read),
    );
    return new SamlProvider(
      connection,
      new ServiceProvider(connection, secret ?? '', new Site(settings)),
      metadata,
      pending,
    );
  }
}

/** Stored connections are not listed: their names may be those of customers. */
function unknownProvider(name: string): Refusal {
  const known = PROVIDER_NAMES.find((candidate) => candidate === name);
  if (!known)
    return new Refusal(
      'not_found',
      `There is no such provider or connection. The built-in ones are: ${PROVIDER_NAMES.join(', ')}.`,
      {
        cause: 'the address names a connection that does not exist',
        fix: "Use a name from the dashboard's Connections, or add one there.",
      },
    );
  const prefix = `OAUTH2_${known.toUpperCase()}_CLIENT`;
  const first = [addressVariableOf(known), `${prefix}_ID`].filter(Boolean).join(', ');
  const fix = `Set ${first} and ${prefix}_SECRET.`;
  return new Refusal('not_found', `Sign-in with ${known} is not configured. ${fix}`, {
    cause: `${prefix}_ID is not set`,
    fix,
  });
}
