import { Column, Entity, PrimaryColumn } from 'typeorm';
import type { Authorization } from './authorization.js';

/** A grant that can be refreshed. However often its token rotates, it is one row. */
@Entity('refresh_families')
export class RefreshFamily {
  /** The authorization's `grantId`. */
  @PrimaryColumn('uuid')
  id!: string;

  @Column('text')
  clientId!: string;

  @Column('uuid')
  userId!: string;

  @Column('jsonb')
  granted!: Authorization;

  /** Of the one token that is current. */
  @Column('bytea')
  tokenHash!: Buffer;

  @Column('timestamptz')
  createdAt!: Date;

  @Column('timestamptz')
  rotatedAt!: Date;

  @Column('timestamptz')
  expiresAt!: Date;
}
