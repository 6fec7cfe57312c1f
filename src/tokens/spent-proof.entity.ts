import { Column, Entity, PrimaryColumn } from 'typeorm';

/** A client assertion or a DPoP proof that has been used, kept for as long as it would still be accepted. */
@Entity('spent_proofs')
export class SpentProof {
  @PrimaryColumn('bytea')
  hash!: Buffer;

  @Column('timestamptz')
  expiresAt!: Date;
}
