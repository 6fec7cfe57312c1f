import { Injectable } from '@nestjs/common';
import { Connection } from '../../connections/connection.entity.js';
import { ConnectionsService, secretOf } from '../../connections/connections.service.js';
import { Settings } from '../../platform/config/settings.js';
import { Keyring } from '../../platform/crypto/keyring.js';
import { Refusal } from '../../platform/http/refusal.js';
import { text } from '../../platform/i18n/text.js';
import { Clock } from '../../platform/runtime/clock.js';
import { IdentitiesService } from '../../users/identities/identities.service.js';
import { Directory } from './directory.js';
import { DirectoryOutage } from './servers.js';

/** The directory of each LDAP connection. It is made at first use, and anew when its connection changes. */
@Injectable()
export class DirectoriesService {
  private readonly made = new WeakMap<Connection, Directory>();

  constructor(
    private readonly connections: ConnectionsService,
    private readonly identities: IdentitiesService,
    private readonly keyring: Keyring,
    private readonly settings: Settings,
    private readonly clock: Clock,
  ) {}

  /** Disabled ones are among them, so that their users are not sent to another. */
  async list(): Promise<Directory[]> {
    return (await this.connections.list())
      .filter(({ isDirectory }) => isDirectory)
      .map((connection) => this.of(connection));
  }

  of(connection: Connection): Directory {
    const directory =
      this.made.get(connection) ??
      new Directory(connection, secretOf(connection, this.keyring), this.settings, this.clock, () =>
        this.identities.hasSeveralAt(connection.name),
      );
    this.made.set(connection, directory);
    return directory;
  }
}

/** A 503 for a directory's outage. Any other error stays as it is. */
export function unavailable({ connection }: Directory, error: unknown): unknown {
  if (!(error instanceof DirectoryOutage)) return error;
  return new Refusal('temporarily_unavailable', text('provider.directory_down'), {
    cause: `the directory ${connection.name} did not answer: ${error.message}`,
    fix: error.fix,
    headers: { 'retry-after': '5' },
  });
}
