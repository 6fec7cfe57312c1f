import { Column, Entity, PrimaryColumn } from 'typeorm';

@Entity('form_submissions')
export class FormSubmission {
  /** A keyed hash of the browser and of all that it sent. */
  @PrimaryColumn('bytea')
  id!: Buffer;

  /** Encrypted with a key that takes the request itself to work out. Null while the reply is being made. */
  @Column('bytea', { nullable: true })
  reply!: Buffer | null;

  @Column('timestamptz')
  expiresAt!: Date;
}
