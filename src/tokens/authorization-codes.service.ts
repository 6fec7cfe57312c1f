import { Injectable } from '@nestjs/common';
import type { Client } from '../clients/client.entity.js';
import { EventRecorder } from '../events/event-recorder.js';
import { amongInput, type SqlChange } from '../events/sql-change.js';
import { Settings } from '../platform/config/settings.js';
import { Keyring } from '../platform/crypto/keyring.js';
import { randomToken } from '../platform/crypto/random.js';
import { batchedFinder } from '../platform/database/entity-statements.js';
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
    const metadata = { grant_id: grantId, scope: scopes.join(' ') };
    await this.events.recordWith(
      origin,
      [{ type: 'authorization_code_created', clientId, userId, metadata }],
      {
        sql: `made AS (
          INSERT INTO authorization_codes (hash, client_id, user_id, session_id, granted, binding, spent, valid_until, expires_at)
          SELECT hash, client_id, user_id, session_id, granted, binding, false, valid_until, expires_at FROM input
        ), change AS (SELECT n FROM input)`,
        columns: `hash bytea, client_id text, user_id uuid, session_id uuid, granted jsonb, binding jsonb,
          valid_until timestamptz, expires_at timestamptz`,
        values: {
          hash: this.hash(code),
          client_id: clientId,
          user_id: userId,
          session_id: granted.sessionId,
          granted,
          binding,
          valid_until: this.clock.secondsFromNow(lifetime),
          expires_at: this.clock.secondsFromNow(lifetime + REMEMBERED_FOR),
        },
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
    return {
      sql: `change AS (
        UPDATE authorization_codes SET spent = true FROM input
        WHERE hash = code_hash AND NOT spent AND ${amongInput('hash', 'code_hash')} RETURNING n)`,
      columns: 'code_hash bytea',
      values: { code_hash: hash },
      target: hash.toString('hex'),
    };
  }

  private hash(code: string): Buffer {
    return this.keyring.hash('authorization code', code);
  }
}
