import { DAY } from '../../runtime/clock.js';
import { oneOf, seconds, text, type SettingGroup } from '../setting-kinds.js';

/** No signed token lives longer, so retired keys and revocations can be forgotten after this time. */
export const MAX_TOKEN_LIFETIME = 30 * DAY;
export const MAX_REFRESH_LIFETIME = 3650 * DAY;

export const tokenSettings = {
  title: 'Tokens and keys',
  settings: {
    jwtAlgorithm: {
      kind: oneOf('RS256', 'ES256', 'EdDSA', 'HS256'),
      default: 'RS256',
      description: 'How access tokens are signed: `RS256`, `ES256`, `EdDSA` or `HS256`.',
    },
    jwtSecret: {
      kind: text(32),
      secret: true,
      exact: true,
      description: 'The shared key for `HS256` access tokens. 32 characters or more.',
    },
    accessTokenAudience: {
      kind: text(),
      defaultNote: 'the issuer',
      description: 'The `aud` of access tokens.',
    },
    accessTokenExpiration: {
      kind: seconds(1, MAX_TOKEN_LIFETIME),
      default: '3600',
      description: 'The lifetime of access and ID tokens, at most 30 days.',
    },
    refreshTokenExpiration: {
      kind: seconds(1, MAX_REFRESH_LIFETIME),
      default: String(30 * DAY),
      description: 'The lifetime of a refresh token. Each new one gets the full lifetime.',
    },
    refreshTokenMaxLifetime: {
      kind: seconds(1, MAX_REFRESH_LIFETIME),
      defaultNote: 'no limit',
      description: 'The total time for which a grant can be refreshed, counted from its first token.',
    },
    refreshTokenGrace: {
      kind: seconds(0, 300),
      default: '30',
      description: 'How long a used refresh token can be sent again and get the same new one.',
    },
    authorizationCodeExpiration: {
      kind: seconds(1, 600),
      default: '60',
      description: 'The lifetime of an authorization code.',
    },
    keyRotationInterval: {
      kind: seconds(2 * DAY, 3650 * DAY),
      default: String(90 * DAY),
      description: 'How long a signing key is used before the next one replaces it.',
    },
  },
} satisfies SettingGroup;
