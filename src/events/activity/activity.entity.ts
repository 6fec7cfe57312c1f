import { Column, Entity, PrimaryColumn } from 'typeorm';

/** The `clientId` of the counts of the whole server. */
export const ALL_CLIENTS = '';

export interface Counts {
  tokens: number;
  signIns: number;
  failedSignIns: number;
  refusals: number;
  /** Tokens found active, by introspection or as bearers. */
  validations: number;
}

export function noCounts(): Counts {
  return { tokens: 0, signIns: 0, failedSignIns: 0, refusals: 0, validations: 0 };
}

/** The counts of a minute of the whole server, or of an hour of one client. */
@Entity('activity')
export class ActivityBucket implements Counts {
  @PrimaryColumn('text')
  clientId!: string;

  @PrimaryColumn('timestamptz')
  startsAt!: Date;

  @Column('bigint')
  tokens!: number;

  @Column('bigint')
  signIns!: number;

  @Column('bigint')
  failedSignIns!: number;

  @Column('bigint')
  refusals!: number;

  @Column('bigint')
  validations!: number;

  @Column('timestamptz')
  expiresAt!: Date;
}
