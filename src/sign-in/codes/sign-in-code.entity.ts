import { Column, Entity, PrimaryColumn } from 'typeorm';

/** A code that was mailed to a user. */
@Entity('sign_in_codes')
export class SignInCode {
  /** Of the code and its asker. */
  @PrimaryColumn('bytea')
  hash!: Buffer;

  /** A keyed hash of the browser that asked, and of the name that it typed. */
  @Column('bytea')
  asker!: Buffer;

  @Column('uuid')
  userId!: string;

  /** It works only while the user has this address. */
  @Column('text')
  email!: string;

  @Column('integer')
  guesses!: number;

  @Column('timestamptz')
  expiresAt!: Date;
}
