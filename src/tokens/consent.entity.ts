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

  @Column('timestamptz')
  updatedAt!: Date;
}
