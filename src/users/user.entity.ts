import { Column, Entity, PrimaryColumn } from 'typeorm';
import type { Profile } from './user-fields.js';

@Entity('users')
export class User {
  /** The `sub` of the user's tokens. */
  @PrimaryColumn('uuid')
  id!: string;

  /** In lower case. */
  @Column('text')
  email!: string;

  @Column('boolean')
  emailVerified!: boolean;

  /** Null for a user who signs in some other way. */
  @Column('text', { nullable: true })
  passwordHash!: string | null;

  @Column('boolean')
  hasSecondFactor!: boolean;

  @Column('boolean')
  admin!: boolean;

  @Column('boolean')
  disabled!: boolean;

  @Column('text', { array: true })
  groups!: string[];

  @Column('jsonb')
  profile!: Profile;

  @Column('timestamptz')
  createdAt!: Date;

  @Column('timestamptz')
  updatedAt!: Date;
}

export function normaliseEmail(email: string): string {
  return email.trim().normalize('NFC').toLowerCase();
}
