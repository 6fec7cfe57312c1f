import { findUnstorable } from '../platform/http/body.js';
import { validate } from '../platform/http/validate.js';
import type { ProvenIdentity } from '../users/identities/identities.service.js';
import { Profile, UserFields } from '../users/user-fields.js';
import { hasAddress, normaliseEmail } from '../users/user.entity.js';
import type { UpstreamUser } from './providers/provider.js';

const COPIED_CLAIMS = [
  'name',
  'given_name',
  'family_name',
  'preferred_username',
  'picture',
  'profile',
  'locale',
];

/** OpenID Connect Core §2. */
const MAX_SUBJECT_LENGTH = 255;

export interface ExternalProfile extends Pick<UpstreamUser, 'emailVerified' | 'isMember'> {
  identity: ProvenIdentity;
  email?: string;
  profile: Profile;
}

/** What a provider said, as far as it is fit to store. A bad claim is dropped; a bad subject fails the sign-in. */
export function externalProfileOf(provider: string, upstream: UpstreamUser): ExternalProfile {
  const { issuer, subject, claims, isMember } = upstream;
  if (
    typeof subject !== 'string' ||
    !subject ||
    subject.length > MAX_SUBJECT_LENGTH ||
    findUnstorable(subject, 1)
  )
    throw new Error(`the subject is not text of 1 to ${MAX_SUBJECT_LENGTH} characters`);

  const given = typeof upstream.email === 'string' ? normaliseEmail(upstream.email) : '';
  const email = fits(UserFields, 'email', given) && hasAddress({ email: given }) ? given : undefined;
  const profile: Profile = Object.fromEntries(
    COPIED_CLAIMS.filter((name) => fits(Profile, name, claims[name])).map((name) => [name, claims[name]]),
  );
  const label = email ?? profile.preferred_username ?? profile.name ?? subject;
  const emailVerified = email !== undefined && upstream.emailVerified;
  return { identity: { provider, issuer, subject, label }, email, emailVerified, profile, isMember };
}

function fits(shape: typeof Profile | typeof UserFields, name: string, value: unknown): boolean {
  if (typeof value !== 'string' || findUnstorable(value, 1)) return false;
  try {
    validate<object>(shape, { [name]: value });
    return true;
  } catch {
    return false;
  }
}
