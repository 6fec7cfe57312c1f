import { hasCutPassword } from './typos.js';

/** How a setting's text becomes a value. `parse` answers `undefined` for text that is not what `expects` says. */
export interface SettingType<Value> {
  expects: string;
  parse(text: string): Value | undefined;
  /** What is wrong with text that did not parse, as the rest of a sentence, where `expects` says too little. */
  explain?(text: string): string | undefined;
}

export interface Setting<Value = unknown> {
  kind: SettingType<Value>;
  description: string;
  /** Written as an operator would write it. */
  default?: string;
  /** For the reference, when the default is worked out from other settings. */
  defaultNote?: string;
  /** A secret is never echoed, and can be read from the file that `<NAME>_FILE` names. */
  secret?: boolean;
  /** A key that data or tokens depend on is taken as it is, even with a line break at its end. */
  exact?: boolean;
  /** Standard variables that stand in, in this order, when the setting itself is not set. */
  fallbacks?: string[];
}

export interface SettingGroup {
  title: string;
  /** Keyed in camel case: `serverPort` is `OAUTH2_SERVER_PORT`. */
  settings: Record<string, Setting>;
  /** A sentence about settings that do not go together. It gets them all, and declares the type of those it reads. */
  findConflict?: (settings: never) => string | undefined;
}

export type ValuesOf<Group extends SettingGroup> = {
  readonly [Key in keyof Group['settings']]: Group['settings'][Key] extends Setting<infer Value>
    ? Group['settings'][Key] extends { default: string }
      ? Value
      : Value | undefined
    : never;
};

export function text(minLength = 1): SettingType<string> {
  return {
    expects: minLength > 1 ? `at least ${minLength} characters long` : 'text',
    parse: (value) => (value.length >= minLength ? value : undefined),
  };
}

export function matching(pattern: RegExp, expects: string): SettingType<string> {
  return { expects, parse: (value) => (pattern.test(value) ? value : undefined) };
}

export function integer(min: number, max: number, noun = 'a whole number'): SettingType<number> {
  return {
    expects: `${noun} from ${min} to ${max}`,
    parse: (value) => (/^\d+$/.test(value) && +value >= min && +value <= max ? +value : undefined),
  };
}

export function seconds(min: number, max: number): SettingType<number> {
  return integer(min, max, 'a number of seconds');
}

export const port = integer(1, 65_535, 'a port number');

export const flag: SettingType<boolean> = {
  expects: 'true or false',
  parse(value) {
    if (/^(true|1|yes|on)$/i.test(value)) return true;
    return /^(false|0|no|off)$/i.test(value) ? false : undefined;
  },
};

export function oneOf<const Choice extends string>(...choices: readonly Choice[]): SettingType<Choice> {
  return {
    expects: `one of ${choices.join(', ')}`,
    parse: (value) => choices.find((choice) => choice.toLowerCase() === value.toLowerCase()),
  };
}

export function listOf<Item>(item: SettingType<Item>): SettingType<Item[]> {
  return {
    expects: `a comma-separated list, each item ${item.expects}`,
    parse(value) {
      const items = value
        .split(/[\s,]+/)
        .filter(Boolean)
        .map((part) => item.parse(part));
      return items.every((parsed) => parsed !== undefined) ? items : undefined;
    },
  };
}

/** A list that cannot be empty, since that would mean neither all nor none. */
export function someOf<Item>(item: SettingType<Item>): SettingType<Item[]> {
  const list = listOf(item);
  return {
    expects: list.expects,
    parse(value) {
      const items = [...new Set(list.parse(value))];
      return items.length > 0 ? items : undefined;
    },
  };
}

export function url(...schemes: string[]): SettingType<string> {
  return {
    expects: `a URL that starts with ${schemes.map((scheme) => `${scheme}://`).join(' or ')}`,
    parse: (value) =>
      URL.canParse(value) &&
      schemes.some((scheme) => value.startsWith(`${scheme}://`)) &&
      !hasCutPassword(value)
        ? value
        : undefined,
  };
}
