import { Injectable } from '@nestjs/common';
import { MoreThan } from 'typeorm';
import { MAX_TOKEN_LIFETIME } from '../platform/config/groups/token.settings.js';
import { rowBatcher } from '../platform/database/entity-statements.js';
import { Database } from '../platform/database/database.js';
import type { Transaction } from '../platform/database/transaction.js';
import { Clock } from '../platform/runtime/clock.js';
import { type AccessTokenClaims, issuedAtOf, userIdIn } from './access-tokens.service.js';
import { Revocation } from './revocation.entity.js';

/** The tokens of a user, of a client, or of a user at a client. */
export type TokenOwner = { userId: string; clientId?: string } | { userId?: string; clientId: string };

const keyOf = {
  token: (jti: string) => `token ${jti}`,
  grant: (id: string) => `grant ${id}`,
  holder: ({ userId = '*', clientId = '*' }: TokenOwner) => `user ${userId} client ${clientId}`,
};

@Injectable()
export class RevocationsService {
  private readonly byKey;

  constructor(
    database: Database,
    private readonly clock: Clock,
  ) {
    this.byKey = rowBatcher(database, Revocation, 'key');
  }

  /** Never cached: once a revocation is acknowledged, every replica sees it. */
  async find(claims: AccessTokenClaims): Promise<Revocation | undefined> {
    const { grant_id: grantId, exchanged_from: ancestors = [] } = claims;
    const userId = userIdIn(claims);
    const tokens = [claims, ...ancestors].map((token) => {
      const { jti, client_id: clientId } = token;
      const keys = [keyOf.token(jti), keyOf.holder({ clientId })];
      if (grantId && userId)
        keys.push(keyOf.grant(grantId), keyOf.holder({ userId }), keyOf.holder({ userId, clientId }));
      return { keys, issuedAt: issuedAtOf(token) };
    });
    const found = await this.byKey.add(tokens.flatMap(({ keys }) => keys));
    for (const { keys, issuedAt } of tokens)
      for (const key of keys) {
        const revocation = found.get(key);
        if (revocation && issuedAt <= revocation.issuedUntil.getTime()) return revocation;
      }
    return undefined;
  }

  revokeToken(tx: Transaction, { jti, exp }: AccessTokenClaims, reason: string): Promise<void> {
    const expiresAt = new Date(exp * 1000);
    return this.save(tx, { key: keyOf.token(jti), issuedUntil: expiresAt, expiresAt, reason });
  }

  revokeGrant(tx: Transaction, grantId: string, reason: string): Promise<void> {
    const expiresAt = this.lastExpiry();
    return this.save(tx, { key: keyOf.grant(grantId), issuedUntil: expiresAt, expiresAt, reason });
  }

  revokeHolder(
    tx: Transaction,
    holder: TokenOwner,
    reason: string,
    issuedUntil = this.clock.date(),
  ): Promise<void> {
    return this.save(tx, { key: keyOf.holder(holder), issuedUntil, expiresAt: this.lastExpiry(), reason });
  }

  async liftForNewTokens(tx: Transaction, holder: TokenOwner): Promise<void> {
    const now = this.clock.date();
    await tx.manager.update(
      Revocation,
      { key: keyOf.holder(holder), issuedUntil: MoreThan(now) },
      { issuedUntil: now },
    );
  }

  private lastExpiry(): Date {
    return this.clock.secondsFromNow(MAX_TOKEN_LIFETIME + 60);
  }

  private async save(tx: Transaction, revocation: Revocation): Promise<void> {
    await tx.manager.upsert(Revocation, revocation, ['key']);
  }
}
