import type { Preferences } from '../platform/i18n/languages.service.js';
import type { TextId } from '../platform/i18n/text.js';

interface MailKindRule {
  /** For the dashboard. */
  label: string;
  /** The button, for a mail with a link. */
  action?: TextId;
  /** The small print. */
  note: TextId;
}

const LINK = 'mail.link_note';
const NOTICE = 'mail.notice_note';

/** Each has the texts `mail.KIND.subject` and `mail.KIND.body`. */
export const MAIL_KINDS = {
  sign_up: { label: 'Sign-up', action: 'sign_up.finish', note: LINK },
  account_exists: { label: 'Address has an account', action: 'action.sign_in', note: 'mail.exists_note' },
  sign_in_code: { label: 'Sign-in code', note: 'mail.code_note' },
  invitation: { label: 'Invitation', action: 'password.choose', note: LINK },
  password_reset: { label: 'Password reset', action: 'password.choose_new', note: LINK },
  email_verification: { label: 'Address verification', action: 'email.confirm', note: LINK },
  email_change: { label: 'Change of address', action: 'email.confirm', note: LINK },
  password_changed: { label: 'Notice of a new password', note: NOTICE },
  passkey_added: { label: 'Notice of a new passkey', note: NOTICE },
  totp_added: { label: 'Notice of a new authenticator app', note: NOTICE },
  email_changed: { label: 'Notice of a new address', note: NOTICE },
  email_removed: { label: 'Notice of a removed address', note: NOTICE },
  account_deleted: { label: 'Notice of a deleted account', note: NOTICE },
} satisfies Record<string, MailKindRule>;

export type MailKind = keyof typeof MAIL_KINDS;

/** What a mail is to say. None quotes a name or other free text, which would let a stranger write it. */
export interface MailOrder {
  kind: MailKind;
  to: string;
  /** Without a profile, it is in the language of whoever asked for it. */
  user?: { id: string; profile?: Preferences };
  url?: string;
  code?: string;
  /** When the link or the code stops working. */
  until?: Date;
  /** For a notice of a new address. */
  newEmail?: string;
}

export function ruleOfMail(kind: MailKind): MailKindRule {
  return MAIL_KINDS[kind];
}
