import { Column, Entity, PrimaryColumn } from 'typeorm';

/** An initial access token (RFC 7591 §3). */
@Entity('registration_tokens')
export class RegistrationToken {
  @PrimaryColumn('uuid')
  id!: string;

  @Column('bytea')
  hash!: Buffer;

  @Column('text')
  description!: string;

  /** Null when there is no limit. */
  @Column('integer', { nullable: true })
  usesLeft!: number | null;

  @Column('timestamptz')
  createdAt!: Date;

  @Column('timestamptz')
  expiresAt!: Date;
}
