import { Column, Entity, PrimaryColumn } from 'typeorm';
import type { LoggedRefusal } from '../../platform/http/refusal-log.js';

export type RefusalFacts = Omit<LoggedRefusal, 'origin' | 'clientId'> & { address?: string };

@Entity('refusals')
export class StoredRefusal {
  @PrimaryColumn('uuid')
  id!: string;

  /** Whose share of the store it takes up: the client's, or else the address's. */
  @Column('text')
  caller!: string;

  @Column('text', { nullable: true })
  clientId!: string | null;

  @Column('text')
  requestId!: string;

  @Column('jsonb')
  details!: RefusalFacts;

  @Column('timestamptz')
  expiresAt!: Date;
}
