import { Column, Entity, PrimaryColumn } from 'typeorm';

/** An account at another provider that signs a user in. */
@Entity('identities')
export class Identity {
  @PrimaryColumn('uuid')
  id!: string;

  @Column('uuid')
  userId!: string;

  @Column('text')
  provider!: string;

  /** Part of the key, so that pointing a provider at another server does not hand accounts to its subjects. */
  @Column('text')
  issuer!: string;

  @Column('text')
  subject!: string;

  /** The address or name that the provider last gave. It is only ever displayed. */
  @Column('text')
  label!: string;

  @Column('timestamptz')
  createdAt!: Date;

  @Column('timestamptz')
  lastUsedAt!: Date;
}
