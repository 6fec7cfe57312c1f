import { DAY } from '../../runtime/clock.js';
import { flag, listOf, matching, oneOf, seconds, type SettingGroup, text } from '../setting-kinds.js';

export const accessSettings = {
  title: 'Users and clients',
  settings: {
    adminEmail: {
      kind: matching(/^[^\s@]+@[^\s@]+$/, 'an email address'),
      default: 'admin@localhost',
      description: 'The first administrator, created at start when there is none.',
    },
    adminPassword: {
      kind: text(8),
      secret: true,
      defaultNote: 'generated and printed once',
      description: "The first administrator's password. It has no effect once an administrator exists.",
    },
    refuseCommonPasswords: {
      kind: flag,
      default: 'false',
      description:
        'Refuses common passwords from the admin API, the file, commands and settings too, in place of a warning. Forms always refuse them.',
    },
    sessionExpiration: {
      kind: seconds(1, 365 * DAY),
      default: String(7 * DAY),
      description: 'How long a browser stays signed in.',
    },
    sessionIdleTimeout: {
      kind: seconds(1, 365 * DAY),
      defaultNote: 'no limit',
      description: 'How long a browser stays signed in without using its session.',
    },
    registration: {
      kind: oneOf('open', 'token', 'closed'),
      defaultNote: '`open` when local, else `token`',
      description:
        'Who may call `/clients/register`: anyone (`open`), holders of a registration token (`token`), or no one (`closed`).',
    },
    registrationToken: {
      kind: text(32),
      secret: true,
      description: 'A registration token (the initial access token of RFC 7591). 32 characters or more.',
    },
    registrationScopes: {
      kind: listOf(
        matching(
          /^(?!(?:admin|events:write|portico:(?:read|users|clients))$)/,
          'a scope other than admin, events:write and the portico: ones',
        ),
      ),
      default: 'openid,profile,email,offline_access,read,write',
      description:
        'The scopes open to self-registered clients. Never `admin`, `events:write` or a `portico:` scope.',
    },
    unusedClientExpiration: {
      kind: seconds(1, 3650 * DAY),
      default: String(7 * DAY),
      description: 'How long a self-registered client is kept if it is never used.',
    },
    introspectionPublic: {
      kind: flag,
      defaultNote: '`true` when local',
      description: 'Lets anyone introspect an access token without credentials.',
    },
  },
} satisfies SettingGroup;
