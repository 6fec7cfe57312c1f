import { Column, Entity, PrimaryColumn } from 'typeorm';
import type { AuthorizationRequest } from './authorization-request.js';

@Entity('pushed_requests')
export class PushedRequest {
  /** The random end of the `request_uri`. */
  @PrimaryColumn('text')
  id!: string;

  @Column('jsonb')
  request!: AuthorizationRequest;

  /** The browser has to arrive by then. Signing in may take longer. */
  @Column('timestamptz')
  validUntil!: Date;

  @Column('timestamptz')
  expiresAt!: Date;
}
