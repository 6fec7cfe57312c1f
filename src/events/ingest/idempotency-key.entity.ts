import { Column, Entity, PrimaryColumn } from 'typeorm';

@Entity('idempotency_keys')
export class IdempotencyKey {
  @PrimaryColumn('text')
  caller!: string;

  @PrimaryColumn('text')
  key!: string;

  /** Of the event that was accepted under the key. */
  @Column('text')
  eventId!: string;

  @Column('timestamptz')
  expiresAt!: Date;
}
