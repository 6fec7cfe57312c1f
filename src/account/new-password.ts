import type { ParameterDocs } from '../platform/http/openapi.js';
import { Refusal } from '../platform/http/refusal.js';
import type { RequestParams } from '../platform/http/request-params.js';
import { Text, text } from '../platform/i18n/text.js';
import { template } from '../platform/views/template.js';
import type { FormError } from '../sign-in/form-errors.service.js';
import type { SignInPurpose } from '../sign-in/sign-in-links.service.js';
import { PASSWORD_RULE } from '../users/user-fields.js';
import { User } from '../users/user.entity.js';
import { UsersService } from '../users/users.service.js';

export interface PasswordForm {
  title: Text;
  login: string;
  action: string;
  formToken: string;
  /** Of the link that led here. */
  token?: string;
  /** The user cannot go on without it. The page then carries this on. */
  demandedFor?: SignInPurpose;
  /** Says that saving ends sessions and tokens. */
  replaces: boolean;
  problem?: FormError;
}

const { minLength, maxLength } = PASSWORD_RULE;
const page = template(import.meta.url, 'new-password.hbs');

export const PASSWORD_PAGE = (form: PasswordForm, globals: object): string =>
  page({ ...form, minLength }, globals);

export const NEW_PASSWORD: ParameterDocs = {
  new_password: { description: `${minLength} to ${maxLength} characters.`, required: true },
  confirmation: { description: 'The same again.', required: true },
};

/** @throws Refusal */
export function assertPasswordLength({ length }: string): void {
  if (length < minLength || length > maxLength)
    throw new Refusal('invalid_request', text('password.wrong_length', { min: minLength, max: maxLength }), {
      cause: 'the password is too short or too long',
      fix: `Choose ${minLength} to ${maxLength} characters.`,
    });
}

export async function readNewPassword(form: RequestParams, user: User, users: UsersService): Promise<string> {
  const password = form.get('new_password') ?? '';
  assertPasswordLength(password);
  if (password !== form.get('confirmation'))
    throw new Refusal('invalid_request', text('password.mismatch'), {
      cause: 'the two passwords differ',
      fix: 'Type the same one twice.',
    });
  await users.assertGoodChoice(user, password);
  return password;
}
