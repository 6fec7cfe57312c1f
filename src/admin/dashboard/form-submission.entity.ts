import { Column, Entity, PrimaryColumn } from 'typeorm';

@Entity('form_submissions')
export class FormSubmission {
  @PrimaryColumn('bytea')
  hash!: Buffer;

  /** Encrypted under a key that takes the submission itself to make, since it may hold a new secret. */
  @Column('bytea')
  result!: Buffer;

  /** False while work goes on after the commit, such as sending a mail. */
  @Column('boolean')
  settled!: boolean;

  @Column('timestamptz')
  expiresAt!: Date;
}
