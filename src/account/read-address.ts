import { domainToASCII } from 'node:url';
import { Settings } from '../platform/config/settings.js';
import { fits } from '../platform/http/fits.js';
import { Refusal } from '../platform/http/refusal.js';
import { RequestParams } from '../platform/http/request-params.js';
import { text } from '../platform/i18n/text.js';
import { emailKey } from '../users/logins.service.js';
import { UserFields } from '../users/user-fields.js';
import { hasAddress, normaliseEmail } from '../users/user.entity.js';

/** Quotes and their like let an address be read in two ways, or carry a sentence into a mail. No one's own has them. */
const UNUSUAL = /["%!\s\p{C}\p{Default_Ignorable_Code_Point}]/u;

/** An address that someone gives for themselves, as the field `email`. @throws Refusal */
export function readAddress(form: RequestParams, { local }: Settings): string {
  // A Japanese or Chinese keyboard types its own full stop.
  const email = normaliseEmail(form.get('email') ?? '').replaceAll('。', '.');
  const domain = email.slice(email.lastIndexOf('@') + 1);
  // The mailbox that proves the address must be the one that our rules see in it.
  const isPlain =
    !UNUSUAL.test(email) && emailKey(email) === email.replace(/[^@]*$/, () => domainToASCII(domain));
  // Without a dot, it would be one of the relay's own mailboxes.
  if (isPlain && (local || domain.includes('.')) && fits(UserFields, 'email', email) && hasAddress({ email }))
    return email;
  throw new Refusal(
    'invalid_request',
    text(email ? 'field.invalid' : 'field.missing', { field: text('field.email') }),
    {
      cause: 'email is missing, or is no plain email address',
      fix: 'Correct it, and send the form again.',
    },
  );
}
