import { Text, text } from '../platform/i18n/text.js';

/** Most agents also name the ones that they derive from, so the first match counts. */
const BROWSERS = [
  ['Edg', 'Edge'],
  ['OPR/', 'Opera'],
  ['Firefox/', 'Firefox'],
  ['FxiOS/', 'Firefox'],
  ['CriOS/', 'Chrome'],
  ['Chrome/', 'Chrome'],
  ['Safari/', 'Safari'],
] as const;

const SYSTEMS = [
  ['iPhone', 'iPhone'],
  ['iPad', 'iPad'],
  ['Android', 'Android'],
  ['Windows', 'Windows'],
  ['CrOS', 'ChromeOS'],
  ['Macintosh', 'macOS'],
  ['Linux', 'Linux'],
] as const;

/** Such as "Firefox on Linux": enough for people to tell their own devices apart. */
export function describeDevice(userAgent: string): Text | string {
  const [known, system] = [BROWSERS, SYSTEMS].map(
    (names) => names.find(([sign]) => userAgent.includes(sign))?.[1],
  );
  const browser = known ?? text('account.unknown_browser');
  return system ? text('account.device', { browser, system }) : browser;
}
