import { REDIS_SCHEMES, redisUrl } from '../../redis/redis-url.js';
import { flag, integer, url, type SettingGroup } from '../setting-kinds.js';

export const MAX_RATE_LIMIT = 1_000_000_000;

const perMinute = integer(1, MAX_RATE_LIMIT);

export const limitSettings = {
  title: 'Rate limits',
  settings: {
    rateLimitEnabled: {
      kind: flag,
      default: 'true',
      description: 'Turns the six limits below on or off. Password guessing is slowed either way.',
    },
    rateLimitAuthorize: {
      kind: perMinute,
      default: '10',
      description: 'Requests a minute to `/oauth/authorize`, per IP address.',
    },
    rateLimitToken: {
      kind: perMinute,
      default: '20',
      description: 'Requests a minute to `/oauth/token`, per client.',
    },
    rateLimitIntrospect: {
      kind: perMinute,
      default: '100',
      description: 'Requests a minute to `/oauth/introspect`, per client.',
    },
    rateLimitScim: {
      kind: perMinute,
      default: '6000',
      description: 'Requests a minute to `/scim/v2`, per SCIM token.',
    },
    rateLimitOther: {
      kind: perMinute,
      default: '100',
      description: 'Requests a minute to all other routes together, per IP address.',
    },
    rateLimitMail: {
      kind: integer(1, MAX_RATE_LIMIT),
      default: '60',
      description:
        'Sign-ups and changes of address an hour, per IP address. Each mails an address of its own choice.',
    },
    redisUrl: {
      kind: redisUrl(url(...REDIS_SCHEMES)),
      secret: true,
      defaultNote: 'each replica counts alone',
      description:
        'A Redis server, Cluster or Sentinel set through which replicas share the limits by the minute. While it is down, each replica counts separately.',
    },
  },
} satisfies SettingGroup;
