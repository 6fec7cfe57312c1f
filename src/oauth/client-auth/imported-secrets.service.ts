import { Injectable } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import { ClientSecretsService } from '../../clients/client-secrets.service.js';
import { Client } from '../../clients/client.entity.js';
import { ClientsService } from '../../clients/clients.service.js';
import { PasswordHasher } from '../../platform/crypto/password-hasher.js';
import { Clock } from '../../platform/runtime/clock.js';

/** Longer than a replica's cache goes on showing the imported hash. */
const REMEMBER_MS = 5000;

/** Checks a secret against another server's hash of it. That is slow, so it is done once, and the secret is then ours. */
@Injectable()
export class ImportedSecretsService {
  /** A busy service's first requests all come with the same secret, and would overflow the queue of checks. */
  private readonly checks = new LRUCache<string, Promise<boolean>>({ max: 1000, ttl: REMEMBER_MS });

  constructor(
    private readonly clients: ClientsService,
    private readonly secrets: ClientSecretsService,
    private readonly passwords: PasswordHasher,
    private readonly clock: Clock,
  ) {}

  /** After a rotation, the imported secret is the previous one. */
  isPending({ importedSecretHash, previousSecretEndsAt }: Client): boolean {
    return (
      importedSecretHash !== null && !(previousSecretEndsAt && this.clock.hasPassed(previousSecretEndsAt))
    );
  }

  async anyMatches(client: Client, readings: string[]): Promise<boolean> {
    for (const secret of readings) if (await this.matches(client, secret)) return true;
    return false;
  }

  private matches(client: Client, secret: string): Promise<boolean> {
    const key = `${client.id} ${client.importedSecretHash} ${this.secrets.hash(secret).toString('base64')}`;
    let check = this.checks.get(key);
    if (!check) this.checks.set(key, (check = this.check(client, secret)));
    return check;
  }

  private async check(client: Client, secret: string): Promise<boolean> {
    const matches = await this.passwords.admit(() =>
      this.passwords.verify(secret, client.importedSecretHash),
    );
    if (matches) await this.clients.adoptSecret(client, secret);
    return matches;
  }
}
