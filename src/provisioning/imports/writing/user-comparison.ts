import { ImportedHash } from '../../../platform/crypto/imported-hash.js';
import { sortedSet } from '../../../platform/runtime/name-lists.js';
import type { ProvenIdentity } from '../../../users/identities/identities.service.js';
import { userFieldsOf } from '../../../users/user-columns.js';
import { NewUser } from '../../../users/user-fields.js';
import { hasAddress, User } from '../../../users/user.entity.js';
import type { PlannedFactor, PlannedUser } from '../plan.js';

// A user in the fields by which one import is compared with the next. Each changes as a whole.

export interface ComparedUser extends Pick<
  NewUser,
  'username' | 'disabled' | 'must_change_password' | 'groups' | 'roles' | 'attributes' | 'profile'
> {
  /** With whether it is verified, which must never pass to another address. */
  email?: [string, boolean] | null;
  password?: string | null;
  factors?: string[];
  providers?: string[];
}

export function comparedOfPlanned({
  fields,
  hash,
  factors,
  identities,
}: PlannedUser & { hash?: ImportedHash }): ComparedUser {
  const {
    email,
    email_verified,
    username,
    disabled,
    must_change_password,
    groups,
    roles,
    attributes,
    profile,
  } = fields;
  return {
    email: email ? [email, email_verified === true] : (email as null | undefined),
    username,
    disabled,
    must_change_password,
    groups,
    roles,
    attributes,
    profile,
    password: hash?.digest.toString('hex'),
    factors: factors && sortedSet(factors.map(factorKey)),
    providers: identities && sortedSet(identities.map(identityKey)),
  };
}

/** @param factors with their seeds decrypted */
export function comparedOfStored(
  user: User,
  factors: PlannedFactor[],
  identities: ProvenIdentity[],
): ComparedUser {
  return {
    ...userFieldsOf(user),
    attributes: { ...user.attributes },
    email: hasAddress(user) ? [user.email, user.emailVerified] : null,
    password: user.passwordOrigin?.toString('hex') ?? user.passwordHash,
    factors: sortedSet(factors.map(factorKey)),
    providers: sortedSet(identities.map(identityKey)),
  };
}

export function factorKey({ credentialId, key }: PlannedFactor): string {
  return credentialId ?? key.toString('hex');
}

export function identityKey({ provider, issuer, subject }: ProvenIdentity): string {
  return JSON.stringify([provider, issuer, subject]);
}
