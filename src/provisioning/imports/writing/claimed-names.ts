import { emailKey } from '../../../users/logins.service.js';
import { type Logins, LOGINS } from '../../../users/user.entity.js';
import { CompactMap } from '../reading/compact-map.js';
import { leftOut, type Note } from '../report.js';
import { type FittedUser, NO_LOGIN } from './fit-user.js';
import { identityKey } from './user-comparison.js';

const TAKEN: Record<keyof Logins, Note> = {
  email: leftOut(
    "Their address is another user's, so they sign in without it.",
    'Give one of the two another address, and import again. The first administrator here has OAUTH2_ADMIN_EMAIL.',
  ),
  username: leftOut(
    "Their username is another user's name or address, so they sign in without it.",
    'Give one of the two another name, and import again.',
  ),
};

const ALL_TAKEN = leftOut(
  "their address or username is another user's, here or earlier in the file.",
  'Give one of the two another, and import again. The first administrator here has OAUTH2_ADMIN_EMAIL.',
);

/** Who has what only one user can have: by key, the id of the user here who has it. */
export type NameHolders = Map<string, string>;

/** Gives each address, username, passkey and linked account to the first who has it, here or in the import. */
export class ClaimedNames {
  /** A dry run writes nothing that a later batch could find. */
  private readonly claimed: CompactMap;

  constructor(userCount: number) {
    this.claimed = new CompactMap(userCount * 3);
  }

  /** @returns false if the import has had it already */
  claim(key: string): boolean {
    return this.claimed.add(key);
  }

  /**
   * Takes from the user what is another's.
   * @param id theirs, if they were imported before
   * @returns why they cannot be imported, if nothing is left to sign in with
   */
  settle(user: FittedUser, id: string | null | undefined, holders: NameHolders): Note | undefined {
    const { fields, notes } = user;
    const isFree = (key: string): boolean =>
      holders.has(key) ? holders.get(key) === id : !this.claimed.has(key);
    const taken = LOGINS.filter((field) => fields[field] && !isFree(emailKey(fields[field])));
    for (const field of taken) fields[field] = undefined;

    const identities = user.identities?.filter((identity) => isFree(identityKey(identity)));
    if (identities?.length !== user.identities?.length)
      notes.push(leftOut("A linked account is another user's.", 'Unlink it there, and import again.'));
    user.identities = identities;
    if (!id && !fields.email && !fields.username && !identities?.length)
      return taken.length > 0 ? ALL_TAKEN : NO_LOGIN;
    // Without it they might have no second factor.
    if (user.factors?.some(({ credentialId }) => credentialId && !isFree(passkeyKey(credentialId))))
      return leftOut(
        "one of their passkeys is another user's.",
        'Remove it from one of the two, and import again.',
      );

    notes.push(...taken.map((field) => TAKEN[field]));
    for (const key of uniqueKeysOf(user)) this.claim(key);
    return undefined;
  }
}

export function loginKeysOf({ fields }: FittedUser): string[] {
  return LOGINS.flatMap((field) => (fields[field] ? emailKey(fields[field]) : []));
}

export function passkeyKey(credentialId: string): string {
  return JSON.stringify(['passkey', credentialId]);
}

function uniqueKeysOf(user: FittedUser): string[] {
  const passkeys = user.factors?.flatMap(({ credentialId }) =>
    credentialId ? passkeyKey(credentialId) : [],
  );
  return [...loginKeysOf(user), ...(passkeys ?? []), ...(user.identities?.map(identityKey) ?? [])];
}
