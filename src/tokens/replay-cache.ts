import { Injectable } from '@nestjs/common';
import { createHash } from 'node:crypto';
import { Database } from '../platform/database/database.js';
import { MINUTE } from '../platform/runtime/clock.js';
import { SpentProof } from './spent-proof.entity.js';

/** Protects against replay, across replicas. */
@Injectable()
export class ReplayCache {
  private readonly insert: string;

  constructor(private readonly database: Database) {
    const { tableName } = database.source.getMetadata(SpentProof);
    this.insert = `INSERT INTO ${tableName} (hash, expires_at) VALUES ($1, $2) ON CONFLICT DO NOTHING RETURNING 1`;
  }

  /**
   * True for the first use only.
   * @param owner whose `jti` it is, so that no one can use up another's
   * @param acceptedUntil seconds since 1970; the row stays a little longer, for replicas whose clocks are behind
   */
  async spend(owner: string, jti: string, acceptedUntil: number): Promise<boolean> {
    const hash = createHash('sha256')
      .update(JSON.stringify([owner, jti]))
      .digest();
    const inserted = await this.database.prepared.run(this.insert, [
      hash,
      new Date((acceptedUntil + MINUTE) * 1000),
    ]);
    return inserted.length > 0;
  }
}
