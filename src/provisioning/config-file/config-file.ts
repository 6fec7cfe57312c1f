import { assertNoCircle } from '../../access/roles/role-circles.js';
import { checkLogo } from '../../clients/client-rules.js';
import type { Environment } from '../../platform/config/environment.js';
import { readTextFile } from '../../platform/config/text-file.js';
import { YamlSource } from '../../platform/config/yaml-source.js';
import { isJsonObject } from '../../platform/http/body.js';
import { Refusal } from '../../platform/http/refusal.js';
import { validate } from '../../platform/http/validate.js';
import { OperatorError } from '../../platform/runtime/errors.js';
import { Theme } from '../../platform/theme/theme.js';
import { emailKey } from '../../users/logins.service.js';
import { Declarations, type ItemOf, LIST_NAMES, type ListName, LISTS } from './declarations.js';
import { Expansion } from './expansion.js';

const MAX_PROBLEMS_SHOWN = 20;
const EARLIER_EXPORT = /^# Secrets and passwords cannot be read back\. While/m;

export interface Declared<Item> {
  item: Item;
  /** Such as `clients[2]`. */
  path: string;
}

/** A configuration file that has passed every check that needs no database. */
export class ConfigFile {
  /** About what is valid, and was probably meant otherwise. */
  readonly warnings: string[];
  /** Exports that had this heading left `email_verified: false` out. */
  readonly isEarlierExport: boolean;
  private readonly source: YamlSource;
  private readonly lists = new Map<ListName, Declared<unknown>[]>();
  private readonly problems: string[] = [];

  /** @throws OperatorError with one line for each entry that has a mistake */
  constructor(name: string, text: string, environment: Environment) {
    this.source = new YamlSource(name, text);
    this.isEarlierExport = EARLIER_EXPORT.test(text);
    const content = this.source.value;
    // A failed download, export or template leaves nothing, or only comments. That would disable every declared client.
    if (content == null) throw new OperatorError(`${name} is empty. To declare nothing, write {} in it.`);
    if (!isJsonObject(content))
      throw new OperatorError(
        this.source.describe('', `the file must have keys among ${LIST_NAMES.join(', ')}.`),
      );

    const expansion = new Expansion(environment, this.source);
    for (const [key, value] of Object.entries(content)) {
      // As in Compose files, an `x-` key is a place for anchors.
      if (key.startsWith('x-')) continue;
      this.attempt('', () => {
        validate(Declarations, { [key]: Array.isArray(value) ? [] : value });
        if (Array.isArray(value)) this.readList(key as ListName, value, expansion);
      });
    }
    this.checkForCircles();
    this.warnings = [...expansion.warnings, ...this.warningsAboutUsers()].slice(0, MAX_PROBLEMS_SHOWN);
    const unshown = this.problems.splice(MAX_PROBLEMS_SHOWN).length;
    if (unshown > 0) this.problems.push(`There are ${unshown} more mistakes.`);
    // What a warning is about may be the cause of an error.
    if (this.problems.length > 0) throw new OperatorError([...this.problems, ...this.warnings].join('\n'));
  }

  static read(path: string, namedBy: string, environment: Environment): ConfigFile {
    return new ConfigFile(path, readTextFile(path, namedBy), environment);
  }

  list<List extends ListName>(name: List): Declared<ItemOf<List>>[] {
    return (this.lists.get(name) ?? []) as Declared<ItemOf<List>>[];
  }

  /** @throws OperatorError for a logo that the theme does not have */
  checkLogos(theme: Theme): Promise<void> {
    return this.each(this.list('clients'), (client) => checkLogo(client, theme));
  }

  /** Such as "1 scope, 2 clients". */
  summary(): string {
    const counts = LIST_NAMES.map((name) => [name, this.list(name).length] as const)
      .filter(([, count]) => count > 0)
      .map(([name, count]) => `${count} ${count === 1 ? name.slice(0, -1) : name}`);
    return counts.join(', ') || 'nothing';
  }

  /** Saves entries in turn. @throws OperatorError that names the line of one that is refused */
  async each<Item>(entries: Declared<Item>[], save: (item: Item, path: string) => unknown): Promise<void> {
    for (const { item, path } of entries) {
      try {
        await save(item, path);
      } catch (error) {
        throw error instanceof Refusal ? new OperatorError(this.explain(path, error)) : error;
      }
    }
  }

  /** A sentence about a field of the entry at `path`, with its line. */
  about(path: string, field: string, problem: string): string {
    return this.explain(path, Refusal.invalidField(field, problem));
  }

  /** Tells a refusal of the entry at `path` as a mistake on one of its lines. */
  private explain(path: string, { field = '', message }: Refusal): string {
    const isPlaced = path === '' || field.startsWith(path);
    const prefix = isPlaced ? '' : `${path}${field && message.startsWith(field) ? '.' : ': '}`;
    const sentence = prefix + message + (message.endsWith('?') ? '' : '.');
    return this.source.describe(isPlaced ? field : `${path}.${field}`, sentence);
  }

  private readList<List extends ListName>(name: List, values: unknown[], expansion: Expansion): void {
    const { shape, keys, normalise = String, check } = LISTS[name];
    const declared: Declared<ItemOf<List>>[] = [];
    const pathsByName = new Map<string, string>();
    for (const [index, value] of values.entries()) {
      const path = `${name}[${index}]`;
      this.attempt(path, () => {
        const item = validate(shape, expansion.of(shape, value, path), {}, path);
        for (const key of keys.filter((one) => item[one] != null)) {
          const itemName = normalise(String(item[key]), key);
          const first = pathsByName.get(itemName) ?? path;
          if (first !== path) throw Refusal.invalidField(key, `is the same as that of ${first}`);
          pathsByName.set(itemName, path);
        }
        check?.(item);
        declared.push({ item, path });
      });
    }
    this.lists.set(name, declared);
  }

  /** Those through roles that are not in the file show only when it is applied. */
  private checkForCircles(): void {
    const roles = this.list('roles');
    const inclusions = new Map(roles.map(({ item }) => [item.name, item.includes ?? []]));
    for (const { item, path } of roles) this.attempt(path, () => assertNoCircle(item.name, inclusions));
  }

  private warningsAboutUsers(): string[] {
    const users = this.list('users');
    const warnings: string[] = [];
    const pathsByKey = new Map<string, string>();
    for (const { item, path } of users) {
      if (!item.email) continue;
      const first = pathsByKey.get(emailKey(item.email));
      pathsByKey.set(emailKey(item.email), first ?? path);
      if (first)
        warnings.push(
          this.source.describe(
            `${path}.email`,
            `${path}.email is another spelling of that of ${first}. Unless both users exist already, the server will not start; remove one.`,
          ),
        );
    }
    const unsaid = this.isEarlierExport && users.find(({ item }) => item.email_verified == null);
    if (unsaid)
      warnings.push(
        this.source.describe(
          unsaid.path,
          `${unsaid.path} has no email_verified, which means false in an export with this heading. Write it out.`,
        ),
      );
    return warnings;
  }

  private attempt(path: string, step: () => void): void {
    try {
      step();
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      this.problems.push(this.explain(path, error));
    }
  }
}
