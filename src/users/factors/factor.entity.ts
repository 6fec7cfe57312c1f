import { Column, Entity, PrimaryColumn } from 'typeorm';

/** The keyring's purpose for a TOTP seed, which it encrypts in hexadecimal. */
export const SEED_PURPOSE = 'totp seed';

export type FactorKind = 'totp' | 'passkey';

export interface TotpParameters {
  algorithm: 'SHA1' | 'SHA256' | 'SHA512';
  digits: number;
  period: number;
}

@Entity('factors')
export class Factor {
  @PrimaryColumn('uuid')
  id!: string;

  @Column('uuid')
  userId!: string;

  @Column('text')
  kind!: FactorKind;

  @Column('text')
  name!: string;

  /** An encrypted TOTP seed, or a passkey's public key. */
  @Column('bytea')
  key!: Buffer;

  /** Those of an imported seed. Without them: SHA-1, six digits and thirty seconds. */
  @Column('jsonb', { nullable: true })
  totpParameters?: TotpParameters | null;

  /** The user handle that an imported passkey was made with, in base64url. */
  @Column('text', { nullable: true })
  userHandle?: string | null;

  /** The last TOTP time step that was accepted, or a passkey's signature counter. */
  @Column('double precision')
  counter!: number;

  @Column('text', { nullable: true })
  credentialId!: string | null;

  @Column('text', { array: true })
  transports!: string[];

  /** A discoverable passkey that verified its user when it was made. A PIN that a finder sets later proves nothing. */
  @Column('boolean')
  signsInAlone!: boolean;

  @Column('timestamptz')
  createdAt!: Date;

  @Column('timestamptz', { nullable: true })
  lastUsedAt!: Date | null;
}

@Entity('recovery_codes')
export class RecoveryCode {
  @PrimaryColumn('uuid')
  userId!: string;

  @PrimaryColumn('bytea')
  hash!: Buffer;
}
