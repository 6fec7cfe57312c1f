import { randomUUID } from 'node:crypto';
import { Column, Entity, PrimaryColumn } from 'typeorm';
import type { Profile } from './user-fields.js';

@Entity('users')
export class User {
  @PrimaryColumn('uuid')
  id!: string;

  /** Null where the `sub` of their tokens is their id: ask `subjectOf`. */
  @Column('text', { nullable: true })
  subject!: string | null;

  /** They came with their `sub`, which may have become their id. An export has to carry it on. */
  @Column('boolean')
  hasGivenSubject!: boolean;

  /** In lower case. A user without an address has a stand-in: ask `hasAddress`. */
  @Column('text')
  email!: string;

  @Column('boolean')
  emailVerified!: boolean;

  @Column('text', { nullable: true })
  username!: string | null;

  /** Null for a user who signs in some other way. */
  @Column('text', { nullable: true })
  passwordHash!: string | null;

  /** The digest of the imported hash that the password came as. It outlasts that hash, until the password is changed. */
  @Column('bytea', { nullable: true })
  passwordOrigin!: Buffer | null;

  @Column('boolean')
  mustChangePassword!: boolean;

  @Column('boolean')
  hasSecondFactor!: boolean;

  /** Made by signing up, or by a first sign-in through a provider, not by an operator. */
  @Column('boolean')
  selfRegistered!: boolean;

  /** What they accepted when they signed up, and when, in RFC 3339. */
  @Column('jsonb', { nullable: true })
  acceptedTerms!: { url: string; at: string } | null;

  /** A limited administrator or a SCIM token has set a way to sign in as them, and may still have one. */
  @Column('boolean')
  exposedToLimited!: boolean;

  @Column('boolean')
  admin!: boolean;

  @Column('boolean')
  disabled!: boolean;

  @Column('text', { array: true })
  groups!: string[];

  @Column('text', { array: true })
  roles!: string[];

  @Column('jsonb')
  attributes!: object;

  @Column('jsonb')
  profile!: Profile;

  @Column('timestamptz')
  createdAt!: Date;

  @Column('timestamptz')
  updatedAt!: Date;
}

/** Stands in for a missing address. RFC 2606 keeps `.invalid` from ever receiving mail. */
export const NO_ADDRESS = '@no-address.invalid';

export function noAddress(): string {
  return randomUUID() + NO_ADDRESS;
}

export function hasAddress({ email }: { email: string }): boolean {
  return !email.endsWith(NO_ADDRESS);
}

export const LOGINS = ['email', 'username'] as const;

export type Logins = Pick<User, (typeof LOGINS)[number]>;

/** Null for a user who has only a username. One who has neither shows the stand-in, which programs rely on. */
export function addressOf(user: Logins): string | null {
  return user.username && !hasAddress(user) ? null : user.email;
}

/** What pages and logs call a user. */
export function loginOf(user: Logins): string {
  return user.username && !hasAddress(user) ? user.username : user.email;
}

/** What the audit log calls a user who acts. A bare username could pass for another kind of actor, such as `system`. */
export function actorOf(user: Logins): string {
  return addressOf(user) ?? `user ${user.username}`;
}

/** Whether there is a name for a password to go with. */
export function hasLogin(user: Logins): boolean {
  return user.username !== null || hasAddress(user);
}

/** The user only claimed their address. Its real owner may be someone else, who must not be led into this account. */
export function hasUnprovenEmail(user: User): boolean {
  return user.selfRegistered && !user.emailVerified && hasAddress(user);
}

export function normaliseEmail(email: string): string {
  return email.trim().normalize('NFC').toLowerCase();
}
