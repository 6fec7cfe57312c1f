import { type Explanation, Refusal } from '../platform/http/refusal.js';
import { PASSWORD_RULE } from './user-fields.js';

let common: Promise<Set<string>> | undefined;

/** Whether guessers try it first: it is on zxcvbn's list of leaked passwords, or only repeats a few characters. */
export async function isCommonPassword(password: string): Promise<boolean> {
  // Loaded on first use, since most replicas never see a password being chosen.
  common ??= import('@zxcvbn-ts/language-common').then(
    ({ dictionary }) =>
      new Set(dictionary['passwords-common'].filter(({ length }) => length >= PASSWORD_RULE.minLength)),
  );
  const plain = password.normalize('NFKC').toLowerCase().trim();
  return /^(.{0,3})\1*$/su.test(plain) || (await common).has(plain);
}

export const COMMON_PASSWORD: Explanation = {
  cause: 'the password is one of the most common, which guessers try first',
  fix: 'Choose another, such as a few unrelated words.',
};

/** For a password that a person chooses in a form. */
export async function assertUncommonPassword(password: string): Promise<void> {
  if (await isCommonPassword(password))
    throw new Refusal('invalid_request', 'This password is too common. Choose one that is harder to guess.', {
      ...COMMON_PASSWORD,
      field: 'password',
    });
}
