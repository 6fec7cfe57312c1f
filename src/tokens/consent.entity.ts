import { Column, Entity, PrimaryColumn } from 'typeorm';

/** The scopes that a user has allowed a client so far. */
@Entity('consents')
export class Consent {
  @PrimaryColumn('uuid')
  userId!: string;

  @PrimaryColumn('text')
  clientId!: string;

  @Column('text', { array: true })
  scopes!: string[];

  @Column('text', { array: true })
  resources!: string[];

  /** Which of the scopes were allowed for which of the resources. */
  @Column('text', { array: true })
  permissions!: string[];

  @Column('timestamptz')
  updatedAt!: Date;
}
