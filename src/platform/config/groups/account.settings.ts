import { DAY, HOUR, MINUTE } from '../../runtime/clock.js';
import { flag, matching, seconds, text, url, type SettingGroup } from '../setting-kinds.js';

export const accountSettings = {
  title: 'Accounts, mail and pages',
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
    brandName: {
      kind: matching(/^\P{Cc}{1,60}$/u, 'one line of at most 60 characters'),
      default: 'Portico',
      description: 'The name on pages, in mail and in authenticator apps.',
    },
    brandLogoFile: {
      kind: text(),
      description: 'The path of an SVG, PNG, JPEG or WebP logo of at most 512 KiB.',
    },
    brandColor: {
      kind: matching(/^#?([\da-f]{3}){1,2}$/i, 'a hexadecimal colour, such as 0b7a5c'),
      description: 'The accent colour of the pages, such as `0b7a5c`. The `#` is optional.',
    },
  },
  findConflict: ({ smtpUrl, mailFrom }: { smtpUrl?: string; mailFrom?: string }) =>
    smtpUrl && !mailFrom ? 'OAUTH2_MAIL_FROM is required with OAUTH2_SMTP_URL.' : undefined,
} satisfies SettingGroup;
