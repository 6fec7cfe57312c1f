import { Column, Entity, PrimaryColumn } from 'typeorm';

/** Ends signed access tokens, which have no row of their own. It is kept until the last of them has expired. */
@Entity('revocations')
export class Revocation {
  /** Names a token, a grant, a user, a client, or a user at a client. */
  @PrimaryColumn('text')
  key!: string;

  /** Tokens issued later are not affected. */
  @Column('timestamptz')
  issuedUntil!: Date;

  @Column('text')
  reason!: string;

  @Column('timestamptz')
  expiresAt!: Date;
}
