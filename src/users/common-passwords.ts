import { type Explanation, Refusal } from '../platform/http/refusal.js';
import { text } from '../platform/i18n/text.js';

type Named = { email?: string | null; username?: string | null };

let common: Promise<Set<string>> | undefined;

/** The list leaves these to zxcvbn's other matchers. */
const RUNS = ['abcdefghijklmnopqrstuvwxyz', '01234567890', 'qwertyuiop', 'asdfghjkl'].flatMap((run) => [
  run,
  [...run].reverse().join(''),
]);
const REPEATS = /^(.{0,7})\1+$|^(.{0,3})$/su;
/** What people add to get past a rule about digits and signs. */
const PADDING = /[\p{P}\p{S}]?\d{0,4}[\p{P}\p{S}]?$/u;
const MIN_STEM_LENGTH = 4;

/**
 * Whether guessers try it first: it is the user's address or username or, even without its padding, on zxcvbn's
 * list of leaked passwords, a run or a repeat.
 */
export async function isCommonPassword(password: string, user?: Named): Promise<boolean> {
  if (isOwnLogin(password, user)) return true;
  // Loaded on first use, since most replicas never see a password being chosen.
  common ??= import('@zxcvbn-ts/language-common').then(
    ({ dictionary }) => new Set(dictionary['passwords-common']),
  );
  const listed = await common;
  const plain = password.normalize('NFKC').toLowerCase().trim();
  const stem = plain.replace(PADDING, '');
  return [plain, ...(stem.length >= MIN_STEM_LENGTH ? [stem] : [])].some(
    (text) => listed.has(text) || REPEATS.test(text) || RUNS.some((run) => run.includes(text)),
  );
}

export const COMMON_PASSWORD: Explanation = {
  cause: 'the password is one of the most common, which guessers try first',
  fix: 'Choose another, such as a few unrelated words.',
};

function isOwnLogin(password: string, user?: Named): boolean {
  return [user?.email, user?.username].some(
    (login) => password.trim().toLowerCase() === login?.toLowerCase(),
  );
}

/** For a password that a person chooses in a form. */
export async function assertUncommonPassword(password: string, user?: Named): Promise<void> {
  if (isOwnLogin(password, user))
    throw new Refusal('invalid_request', text('password.is_login'), {
      cause: "the password is the user's own address or username, which guessers try first",
      fix: COMMON_PASSWORD.fix,
      field: 'password',
    });
  if (await isCommonPassword(password))
    throw new Refusal('invalid_request', text('password.common'), {
      ...COMMON_PASSWORD,
      field: 'password',
    });
}
