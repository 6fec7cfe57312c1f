import { Injectable } from '@nestjs/common';
import { ApiProperty, ApiPropertyOptional } from '@nestjs/swagger';
import { KeyStore } from '../../keys/key-store.js';
import { currentKey, KEY_ALGORITHMS, type SigningKey } from '../../keys/signing-key.entity.js';
import { Clock } from '../../platform/runtime/clock.js';

const STATUSES = ['signing', 'next', 'retired'] as const;

export class KeySummary {
  @ApiProperty() kid!: string;
  @ApiProperty({ enum: KEY_ALGORITHMS }) algorithm!: string;
  @ApiProperty({ enum: STATUSES }) status!: (typeof STATUSES)[number];
  @ApiProperty() created_at!: Date;
  @ApiPropertyOptional({ description: 'When it began, or will begin, to sign.' }) activates_at?: Date;
  @ApiPropertyOptional({ description: 'When it will no longer be published.' }) expires_at?: Date;
}

@Injectable()
export class KeySummariesService {
  constructor(
    private readonly store: KeyStore,
    private readonly clock: Clock,
  ) {}

  /** By algorithm, with the key that signs first. */
  async all(): Promise<KeySummary[]> {
    // Another replica may just have made the change that this page is to show.
    this.store.forget();
    const keys = await this.store.all();
    return KEY_ALGORITHMS.flatMap((algorithm) => {
      const current = currentKey(keys, algorithm, this.clock.now());
      return keys
        .filter((key) => key.algorithm === algorithm)
        .map((key) => summarise(key, key === current ? 'signing' : key.expiresAt ? 'retired' : 'next'))
        .sort((a, b) => STATUSES.indexOf(a.status) - STATUSES.indexOf(b.status));
    });
  }
}

function summarise(key: SigningKey, status: KeySummary['status']): KeySummary {
  return {
    kid: key.id,
    algorithm: key.algorithm,
    status,
    created_at: key.createdAt,
    activates_at: key.activatesAt ?? undefined,
    expires_at: key.expiresAt ?? undefined,
  };
}
