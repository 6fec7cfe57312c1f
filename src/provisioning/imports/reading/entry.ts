import { isJsonObject } from '../../../platform/http/body.js';
import { Refusal } from '../../../platform/http/refusal.js';

/**
 * An object of an export. A member of the wrong type is a `Refusal`. It remembers which members were asked for,
 * so that the report can name the others.
 */
export class Entry {
  private readonly asked = new Set<string>();

  constructor(
    private readonly members: Record<string, unknown> = {},
    private readonly path = '',
  ) {}

  get names(): string[] {
    return Object.keys(this.members);
  }

  has(name: string): boolean {
    return this.raw(name) !== undefined;
  }

  raw(name: string): unknown {
    this.asked.add(name);
    return (Object.hasOwn(this.members, name) ? this.members[name] : undefined) ?? undefined;
  }

  /** An empty text is none. */
  text(name: string): string | undefined {
    const value = this.raw(name);
    if (value === undefined || value === '') return undefined;
    if (typeof value === 'string') return value;
    if (typeof value === 'boolean' || Number.isSafeInteger(value)) return JSON.stringify(value);
    throw this.wrong(name, 'text');
  }

  flag(name: string): boolean | undefined {
    const text = this.text(name)?.toLowerCase();
    if (text !== undefined && text !== 'true' && text !== 'false') throw this.wrong(name, 'true or false');
    return text === undefined ? undefined : text === 'true';
  }

  /** Zero and below mean "not set" in every export. */
  positive(name: string): number | undefined {
    const number = Number(this.text(name) ?? 0);
    if (!Number.isSafeInteger(number)) throw this.wrong(name, 'a whole number');
    return number > 0 ? number : undefined;
  }

  /** A lone text counts as a list of one. */
  texts(name: string): string[] {
    const items: unknown[] = [this.raw(name) ?? []].flat().filter((item) => item !== null);
    if (items.some((item) => typeof item === 'object')) throw this.wrong(name, 'a list of texts');
    return items.map(String);
  }

  /** An empty one if it is absent. */
  entry(name: string): Entry {
    const value = this.raw(name) ?? {};
    if (!isJsonObject(value)) throw this.wrong(name, 'an object');
    return new Entry(value, `${this.path}${name}.`);
  }

  entries(name: string): Entry[] {
    const items = this.raw(name) ?? [];
    if (!Array.isArray(items) || !items.every(isJsonObject)) throw this.wrong(name, 'a list of objects');
    return items.map((item, index) => new Entry(item, `${this.path}${name}[${index}].`));
  }

  /** For an object that is written as JSON within a text. */
  embedded(name: string): Entry {
    const value = this.raw(name);
    if (typeof value !== 'string') return this.entry(name);
    try {
      return new Entry({ [name]: JSON.parse(value) as unknown }, this.path).entry(name);
    } catch {
      throw this.wrong(name, 'a JSON object');
    }
  }

  /** The members that no one asked for, and that say something. @param idle those that mean nothing to a running server */
  unread(idle?: RegExp): string[] {
    return this.names.filter(
      (name) => !this.asked.has(name) && !idle?.test(name) && !isBlank(this.members[name]),
    );
  }

  private wrong(name: string, expected: string): Refusal {
    return Refusal.invalidField(this.path + name, `must be ${expected}`);
  }
}

export function isBlank(value: unknown): boolean {
  if (typeof value === 'object' && value !== null) return Object.values(value).every(isBlank);
  return !value || (typeof value === 'string' && ['false', '0', '{}', '[]'].includes(value));
}
