import type { JsonWebKey } from 'node:crypto';
import { Column, Entity, PrimaryColumn } from 'typeorm';

export const KEY_ALGORITHMS = ['RS256', 'ES256', 'EdDSA'] as const;

export type KeyAlgorithm = (typeof KEY_ALGORITHMS)[number];

/** Each algorithm has a key that signs, a next one that is published in advance, and any number of retired ones. */
@Entity('signing_keys')
export class SigningKey {
  /** The `kid`: the public key's thumbprint. */
  @PrimaryColumn('text')
  id!: string;

  @Column('text')
  algorithm!: KeyAlgorithm;

  @Column('jsonb')
  publicJwk!: JsonWebKey;

  @Column('bytea')
  encryptedPrivateKey!: Buffer;

  @Column('timestamptz')
  createdAt!: Date;

  /** From then on, every cached copy of the key set has this key. */
  @Column('timestamptz')
  knownAt!: Date;

  /** Null for a next key whose turn has not been set. */
  @Column('timestamptz', { nullable: true })
  activatesAt!: Date | null;

  /** Set when a key retires: the time that its last token expires. */
  @Column('timestamptz', { nullable: true })
  expiresAt!: Date | null;
}

/** The key of an algorithm that signs at a given time. */
export function currentKey(keys: SigningKey[], algorithm: KeyAlgorithm, now: number): SigningKey | undefined {
  const scheduled = keys
    .filter((key) => key.algorithm === algorithm && key.activatesAt)
    .sort((a, b) => Number(a.activatesAt) - Number(b.activatesAt));
  // Another replica's clock may be slightly ahead of this one's.
  return scheduled.findLast((key) => Number(key.activatesAt) <= now) ?? scheduled[0];
}
