import { Column, Entity, PrimaryColumn } from 'typeorm';

export type FactorKind = 'totp' | 'passkey';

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
