import { Column, Entity, PrimaryColumn } from 'typeorm';
import type { AuthorizationRequest } from './authorization-request.js';

/** An authorization request that is waiting for its user. Each tab has its own. */
@Entity('pending_authorizations')
export class PendingAuthorization {
  @PrimaryColumn('uuid')
  id!: string;

  /** Of the browser that may continue it. Null until one has been seen. */
  @Column('bytea', { nullable: true })
  browserHash!: Buffer | null;

  @Column('jsonb')
  request!: AuthorizationRequest;

  @Column('boolean')
  finished!: boolean;

  @Column('timestamptz')
  createdAt!: Date;

  /** Long after it has gone stale, so that an old tab can still be told what to do. */
  @Column('timestamptz')
  expiresAt!: Date;
}
