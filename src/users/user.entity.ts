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

  /** Made by a first sign-in through a provider, not by an operator. */
  @Column('boolean')
  selfRegistered!: boolean;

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

/** Stands in when a provider gives no address. RFC 2606 keeps `.invalid` from ever receiving mail. */
export const NO_ADDRESS = '@no-address.invalid';

export function hasAddress({ email }: { email: string }): boolean {
  return !email.endsWith(NO_ADDRESS);
}

/** The user only claimed their address. Its real owner may be someone else, who must not be led into this account. */
export function hasUnprovenEmail(user: User): boolean {
  return user.selfRegistered && !user.emailVerified;
}

export function normaliseEmail(email: string): string {
  return email.trim().normalize('NFC').toLowerCase();
}
