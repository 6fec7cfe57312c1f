import { unescape } from 'node:querystring';
import { accessSettings } from './groups/access.settings.js';
import { accountSettings } from './groups/account.settings.js';
import { adminSettings } from './groups/admin.settings.js';
import { databaseSettings } from './groups/database.settings.js';
import { eventSettings } from './groups/event.settings.js';
import { limitSettings } from './groups/limit.settings.js';
import { outboundSettings } from './groups/outbound.settings.js';
import { pageSettings } from './groups/page.settings.js';
import { serverSettings } from './groups/server.settings.js';
import { signUpSettings } from './groups/sign-up.settings.js';
import { socialSettings } from './groups/social.settings.js';
import { tokenSettings } from './groups/token.settings.js';
import type { SettingGroup, ValuesOf } from './setting-kinds.js';

/** Every setting there is. The settings reference is generated from this list. */
export const SETTING_GROUPS = [
  serverSettings,
  databaseSettings,
  tokenSettings,
  accessSettings,
  limitSettings,
  outboundSettings,
  adminSettings,
  accountSettings,
  signUpSettings,
  pageSettings,
  socialSettings,
  eventSettings,
] as const satisfies readonly SettingGroup[];

export const DEFINITIONS = SETTING_GROUPS.flatMap((group: SettingGroup) => Object.entries(group.settings));

type ValuesOfAll<Groups> = Groups extends readonly [infer First extends SettingGroup, ...infer Rest]
  ? ValuesOf<First> & ValuesOfAll<Rest>
  : unknown;

/** The settings as written, before the defaults that depend on other settings. */
export type WrittenSettings = ValuesOfAll<typeof SETTING_GROUPS>;

export interface DerivedSettings {
  /** The issuer is a loopback URL and the server listens on loopback only. */
  readonly local: boolean;
  readonly issuer: string;
  readonly dataDir: string;
  readonly shutdownDelay: number;
  readonly accessTokenAudience: string;
  readonly registration: 'open' | 'token' | 'closed';
  readonly introspectionPublic: boolean;
  readonly eventsPublicIngest: boolean;
}

// The class is the injection token, and the interface of the same name gives it its fields.
/* eslint-disable @typescript-eslint/no-unsafe-declaration-merging */
export abstract class Settings {}
export interface Settings extends Omit<WrittenSettings, keyof DerivedSettings>, DerivedSettings {}

export const VARIABLE_PREFIX = 'OAUTH2_';

export function variableName(key: string): string {
  return VARIABLE_PREFIX + key.replace(/[A-Z]/g, '_$&').toUpperCase();
}

/** The name in an issuer that ends in `/realms/NAME`. */
export function realmOf({ issuer }: Settings): string | undefined {
  const name = /\/realms\/([^/]+)$/.exec(issuer)?.[1];
  return name && unescape(name);
}
