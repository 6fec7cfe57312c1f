import { Column, Entity, PrimaryColumn } from 'typeorm';
import type { Access } from '../../access/access.js';
import type { Authorization } from '../../tokens/authorization.js';

@Entity('device_codes')
export class DeviceCode {
  @PrimaryColumn('bytea')
  hash!: Buffer;

  /** Null once the user has decided, so that the code cannot be entered again. */
  @Column('bytea', { nullable: true })
  userCodeHash!: Buffer | null;

  @Column('text')
  clientId!: string;

  @Column('uuid', { nullable: true })
  userId!: string | null;

  @Column('jsonb')
  requested!: Access;

  @Column('text')
  state!: 'waiting' | 'allowed' | 'denied' | 'spent';

  @Column('jsonb', { nullable: true })
  granted!: Authorization | null;

  /** Seconds that the device has to leave between polls. */
  @Column('integer')
  pollInterval!: number;

  @Column('timestamptz', { nullable: true })
  polledAt!: Date | null;

  @Column('timestamptz')
  validUntil!: Date;

  /** Later than `validUntil`, so that a device that is still polling is told that it expired. */
  @Column('timestamptz')
  expiresAt!: Date;
}
