import { Injectable } from '@nestjs/common';
import type { Client } from '../clients/client.entity.js';
import { EventRecorder } from '../events/event-recorder.js';
import type { SqlChange } from '../events/event-store.js';
import { Settings } from '../platform/config/settings.js';
import { Keyring } from '../platform/crypto/keyring.js';
import { randomToken } from '../platform/crypto/random.js';
import { batchedFinder } from '../platform/database/batch-loader.js';
import { Database } from '../platform/database/database.js';
import { Clock, MINUTE } from '../platform/runtime/clock.js';
import type { Origin } from '../platform/runtime/origin.js';
import { AuthorizationCode, type CodeBinding } from './authorization-code.entity.js';
import type { Authorization } from './authorization.js';

const FAPI_LIFETIME = 60;
const REMEMBERED_FOR = 15 * MINUTE;

@Injectable()
export class AuthorizationCodesService {
  private readonly byHash;

  constructor(
    database: Database,
    private readonly keyring: Keyring,
    private readonly events: EventRecorder,
    private readonly settings: Settings,
    private readonly clock: Clock,
  ) {
    this.byHash = batchedFinder(database, AuthorizationCode, 'hash');
  }

  async create(
    origin: Origin,
    client: Client,
    granted: Authorization,
    binding: CodeBinding,
  ): Promise<string> {
    const code = randomToken();
    const { clientId, userId, grantId, scopes } = granted;
    const lifetime = Math.min(
      this.settings.authorizationCodeExpiration,
      client.isFapi ? FAPI_LIFETIME : Infinity,
    );
    const times = [this.clock.secondsFromNow(lifetime), this.clock.secondsFromNow(lifetime + REMEMBERED_FOR)];
    const metadata = { grant_id: grantId, scope: scopes.join(' ') };
    await this.events.recordWith(
      origin,
      [{ type: 'authorization_code_created', clientId, userId, metadata }],
      {
        sql: `change AS (
        INSERT INTO authorization_codes (hash, client_id, user_id, session_id, granted, binding, spent, valid_until, expires_at)
        VALUES ($1, $2, $3, $4, $5, $6, false, $7, $8) RETURNING 1)`,
        parameters: [this.hash(code), clientId, userId, granted.sessionId, granted, binding, ...times],
      },
    );
    return code;
  }

  /** The code's record, even if it is spent or has expired. */
  find(code: string): Promise<AuthorizationCode | undefined> {
    return this.byHash(this.hash(code));
  }

  async isWaiting(code: string): Promise<boolean> {
    const found = await this.find(code);
    return found !== undefined && !found.spent && !this.clock.hasPassed(found.validUntil);
  }

  /** Of any number of attempts, this change takes effect for exactly one. */
  spending({ hash }: AuthorizationCode): SqlChange {
    const sql =
      'change AS (UPDATE authorization_codes SET spent = true WHERE hash = $1 AND NOT spent RETURNING 1)';
    return { sql, parameters: [hash] };
  }

  private hash(code: string): Buffer {
    return this.keyring.hash('authorization code', code);
  }
}
