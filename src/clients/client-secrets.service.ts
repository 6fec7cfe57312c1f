import { Injectable } from '@nestjs/common';
import { unescape } from 'node:querystring';
import { Keyring } from '../platform/crypto/keyring.js';
import { randomToken } from '../platform/crypto/random.js';
import type { Explanation } from '../platform/http/refusal.js';
import { Clock } from '../platform/runtime/clock.js';
import type { ClientSettings } from './client-metadata.js';
import { invalidMetadata } from './client-rules.js';
import type { Client } from './client.entity.js';

const PURPOSE = 'client secret';
const HOOK_PURPOSE = 'token hook secret';
const MANAGEMENT_PURPOSE = 'registration access token';

/** The checklist names clients whose secret has fewer characters. */
export const SHORT_SECRET_LENGTH = 16;

export const GENERATED_SECRET = /^secret_[\w-]{43}$/;

export const WRONG_SECRET: Explanation = {
  cause: 'the secret is wrong',
  fix: 'Use the current secret. If it is lost, rotate it.',
};

export function generateSecret(): string {
  return `secret_${randomToken()}`;
}

/** Without what comes along when a secret is copied from a file. */
export function trimSecret(secret: string): string {
  return secret.trim().replace(/^(["'])(.*)\1$/s, '$2');
}

/** How client secrets are kept and compared. */
@Injectable()
export class ClientSecretsService {
  constructor(
    private readonly keyring: Keyring,
    private readonly clock: Clock,
  ) {}

  seal(
    secret: string,
    settings: ClientSettings,
  ): Pick<Client, 'secretHash' | 'encryptedSecret' | 'importedSecretHash' | 'hasShortSecret'> {
    const mustReadBack = settings.id_token_signed_response_alg === 'HS256';
    return {
      secretHash: this.hash(secret),
      importedSecretHash: null,
      hasShortSecret: secret.length < SHORT_SECRET_LENGTH,
      encryptedSecret: mustReadBack ? this.keyring.encrypt(PURPOSE, secret) : null,
    };
  }

  hash(secret: string): Buffer {
    return this.keyring.hash(PURPOSE, secret);
  }

  isCurrent(client: Client, secret: string): boolean {
    return this.keyring.matches(PURPOSE, secret, client.secretHash);
  }

  /** Why a secret is not accepted, if it is not. */
  findFault(client: Client, secret: string): Explanation | undefined {
    if (this.isCurrent(client, secret)) return undefined;
    if (client.previousSecretEndsAt && this.keyring.matches(PURPOSE, secret, client.previousSecretHash)) {
      if (!this.clock.hasPassed(client.previousSecretEndsAt)) return undefined;
      return {
        cause: `the secret is the previous one, which stopped working at ${client.previousSecretEndsAt.toISOString()}`,
        fix: 'Give the app the secret from the last rotation.',
      };
    }
    if (this.isCurrent(client, trimSecret(secret)))
      return {
        cause: 'the secret has spaces, a line break or quotes around it',
        fix: 'Trim it. `echo` adds a line break, and `printf %s` does not.',
      };
    if (this.isCurrent(client, secret.replaceAll(' ', '+')) || this.isCurrent(client, unescape(secret)))
      return {
        cause: 'the secret is right, but was not URL-encoded exactly once',
        fix: 'Let the library encode it, or use curl --data-urlencode.',
      };
    return WRONG_SECRET;
  }

  hashManagementToken(token: string): Buffer {
    return this.keyring.hash(MANAGEMENT_PURPOSE, token);
  }

  isManagementToken(client: Client, token: string): boolean {
    return this.keyring.matches(MANAGEMENT_PURPOSE, token, client.managementTokenHash);
  }

  /** Moves the secret of a client's hook out of its settings, which are shown, logged and exported. */
  sealHook(client: Client): void {
    const hook = client.settings.token_hook;
    if (!hook) {
      client.encryptedHookSecret = null;
      return;
    }
    if (!hook.secret && !client.encryptedHookSecret)
      throw invalidMetadata('token_hook.secret', 'is required, since there is no stored one to keep');
    if (hook.secret && hook.secret !== this.hookSecret(client))
      client.encryptedHookSecret = this.keyring.encrypt(HOOK_PURPOSE, hook.secret);
    client.settings = { ...client.settings, token_hook: { url: hook.url } };
  }

  hookSecret({ encryptedHookSecret }: Client): string | undefined {
    return encryptedHookSecret
      ? this.keyring.decrypt(HOOK_PURPOSE, encryptedHookSecret).toString()
      : undefined;
  }

  /** The key of a client's HS256 ID tokens. */
  signingSecret(client: Client): Buffer | undefined {
    return client.encryptedSecret ? this.keyring.decrypt(PURPOSE, client.encryptedSecret) : undefined;
  }
}
