import { DAY, HOUR, MINUTE } from '../../runtime/clock.js';
import { flag, listOf, matching, oneOf, seconds, type SettingGroup, url } from '../setting-kinds.js';

const SELF_SERVICES = ['profile', 'language', 'email', 'download', 'delete'] as const;

export type SelfService = (typeof SELF_SERVICES)[number];

/** What users may say about themselves. Not `preferred_username`, which apps take for an identity. */
export const OWN_PROFILE_FIELDS = [
  'name',
  'given_name',
  'family_name',
  'middle_name',
  'nickname',
  'phone_number',
  'birthdate',
  'gender',
  'website',
  'picture',
] as const;

export type OwnProfileField = (typeof OWN_PROFILE_FIELDS)[number];

export function offers({ selfService }: { selfService: string[] }, service: SelfService): boolean {
  return selfService.includes(service) || selfService.includes('all');
}

interface MailSettings {
  local: boolean;
  smtpUrl?: string;
  mailFrom?: string;
  signUp: string;
  emailCodes: boolean;
  selfService: string[];
}

function findConflict(settings: MailSettings): string | undefined {
  const { local, smtpUrl, mailFrom, signUp, emailCodes, selfService } = settings;
  if (smtpUrl && !mailFrom) return 'OAUTH2_MAIL_FROM is required with OAUTH2_SMTP_URL.';
  if (selfService.includes('none') && selfService.length > 1)
    return 'OAUTH2_SELF_SERVICE cannot have none together with another value.';
  const needsMail =
    (signUp === 'open' && 'OAUTH2_SIGN_UP=open') ||
    (emailCodes && 'OAUTH2_EMAIL_CODES') ||
    (offers(settings, 'email') && 'email in OAUTH2_SELF_SERVICE');
  return needsMail && !smtpUrl && !local
    ? `OAUTH2_SMTP_URL is required with ${needsMail}; only a local server prints mail to its terminal.`
    : undefined;
}

export const accountSettings = {
  title: 'Accounts and mail',
  settings: {
    adminRequireSecondFactor: {
      kind: flag,
      default: 'false',
      description: 'Administrators must sign in with a second factor, and set one up if they have none.',
    },
    recentSignIn: {
      kind: seconds(MINUTE, DAY),
      default: String(10 * MINUTE),
      description: 'How long after signing in a user may change their password, factors and providers.',
    },
    passkeyDomain: {
      kind: matching(/^[a-z\d-]+(\.[a-z\d-]+)*$/i, 'a host name, such as example.com'),
      defaultNote: "the issuer's host name",
      description:
        "The RP ID of passkeys: the issuer's host name, or a domain above it. Passkeys work only under the one that they were made for.",
    },
    passwordResetExpiration: {
      kind: seconds(MINUTE, 7 * DAY),
      default: String(HOUR),
      description: 'How long a password reset link works.',
    },
    invitationExpiration: {
      kind: seconds(MINUTE, 90 * DAY),
      default: String(7 * DAY),
      description: 'How long an invitation or an email verification link works.',
    },
    emailCodes: {
      kind: flag,
      default: 'false',
      description: 'Users can sign in with a code that is mailed to them, in place of a password.',
    },
    selfService: {
      kind: listOf(oneOf(...SELF_SERVICES, 'all', 'none')),
      default: 'language',
      description:
        'What else users can do at `/account`: any of `profile`, `language`, `email`, `download` and `delete`, or `all`, or `none`.',
    },
    selfServiceFields: {
      kind: listOf(oneOf(...OWN_PROFILE_FIELDS)),
      default: 'name,given_name,family_name',
      description: `With \`profile\`, the fields that users can edit, besides those of sign-up: any of ${OWN_PROFILE_FIELDS.map((name) => `\`${name}\``).join(', ')}.`,
    },
    smtpUrl: {
      kind: url('smtp', 'smtps'),
      secret: true,
      description:
        'The mail server, such as `smtp://user:password@mail.example.com:587`. Without it, administrators copy links.',
    },
    mailFrom: {
      kind: matching(/^[^\s@<>,;"]+@[^\s@<>,;"]+$/, 'a bare email address, such as id@example.com'),
      description: 'The address that mail is sent from. Required with `OAUTH2_SMTP_URL`.',
    },
    mailNotices: {
      kind: flag,
      default: 'true',
      description:
        'Users are told by mail of a new password, second factor or address, and that they deleted their account.',
    },
  },
  findConflict,
} satisfies SettingGroup;
