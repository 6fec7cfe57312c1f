import { ImportedHash } from '../../../platform/crypto/imported-hash.js';
import { sortedSet } from '../../../platform/runtime/name-lists.js';
import type { ProvenIdentity } from '../../../users/identities/identities.service.js';
import { userFieldsOf } from '../../../users/user-columns.js';
import { hasAddress, User } from '../../../users/user.entity.js';
import type { PlannedFactor, PlannedUser } from '../plan.js';

// A user in the fields by which one import is compared with the next. Each changes as a whole.

const PLAIN_FIELDS = [
  'email',
  'username',
  'disabled',
  'must_change_password',
  'groups',
  'roles',
  'attributes',
  'profile',
] as const;

type ComparedUser = Record<string, unknown>;

export function comparedOfPlanned({
  fields,
  hash,
  ownHash,
  factors,
  identities,
}: PlannedUser & { hash?: ImportedHash; ownHash?: string }): ComparedUser {
  const compared: ComparedUser = {
    // As the address, so that it never passes to another.
    email_verified: fields.email === undefined ? undefined : fields.email_verified && fields.email,
    password: hash?.digest.toString('hex') ?? ownHash,
    factors: factors && sortedSet(factors.map(factorKey)),
    providers: identities && sortedSet(identities.map(identityKey)),
  };
  for (const name of PLAIN_FIELDS) compared[name] = fields[name];
  return compared;
}

/** @param factors with their seeds decrypted */
export function comparedOfStored(
  user: User,
  factors: PlannedFactor[],
  identities: ProvenIdentity[],
): ComparedUser {
  return {
    ...userFieldsOf(user),
    email: hasAddress(user) ? user.email : null,
    email_verified: user.emailVerified && user.email,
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
