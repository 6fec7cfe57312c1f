import type { Type } from '@nestjs/common';
import type { Environment } from '../../platform/config/environment.js';
import { withoutLineEnd } from '../../platform/config/typos.js';
import { isJsonObject } from '../../platform/http/body.js';
import { type FieldDefinition, fieldsOf } from '../../platform/http/fields.js';
import { Refusal } from '../../platform/http/refusal.js';
import { findTypoInText, findTypoInValue, isSecret, refuseReferenceAsSecret } from './typos.js';
import type { YamlSource } from '../../platform/config/yaml-source.js';

/** `${NAME}` or `${NAME:-fallback}`. `$${` stands for a literal `${`, and any other `${` is a mistake. */
const REFERENCE = /\$\$\{|\$\{(?:([A-Za-z_]\w*)(?::-([^${}]*))?\})?/g;

export function escapeReferences(text: string): string {
  return text.replaceAll('${', () => '$${');
}

/**
 * Fills in variables, and gives each value the type that its field wants.
 * It runs after parsing, so that no variable can change the structure of the file.
 */
export class Expansion {
  /** About values that are valid, and were probably meant otherwise. */
  readonly warnings: string[] = [];

  constructor(
    private readonly environment: Environment,
    private readonly source: YamlSource,
  ) {}

  of(shape: Type<object>, value: unknown, path: string): unknown {
    return this.expand(value, { nested: shape }, path);
  }

  private expand(value: unknown, field: Partial<FieldDefinition> | undefined, path: string): unknown {
    if (field?.isFree) return this.expandFree(value, path);
    if (Array.isArray(value) && path.endsWith('.scope'))
      throw Refusal.invalidField(path, 'must be one text, with spaces between the scopes');
    if (Array.isArray(value))
      return value.map((item, index) => this.expand(item, field, `${path}[${index}]`));
    if (isJsonObject(value)) {
      const fields = field?.nested ? fieldsOf(field.nested) : {};
      return Object.fromEntries(
        Object.entries(value).map(([name, member]) => [
          name,
          this.expand(member, fields[name], `${path}.${name}`),
        ]),
      );
    }
    const { type, items } = (field?.schema ?? {}) as { type?: unknown; items?: { type?: unknown } };
    if (isSecret(path) && this.source.isCutByComment(path))
      this.warn(path, 'ends at a #, which starts a comment; if that is part of it, put it in quotes');
    // A postal code such as 01234 is text, whatever YAML makes of it.
    if (typeof value === 'number' && (items?.type ?? type) === 'string')
      return this.source.writtenAt(path) ?? value;
    if (typeof value !== 'string') return value;

    refuseReferenceAsSecret(value, path, this.environment);
    const text = this.substitute(isSecret(path) ? withoutLineEnd(value) : value, path);
    this.warn(path, findTypoInText(value, path, this.environment) ?? findTypoInValue(text, path));
    if (text === '' && value.includes('${')) return null;
    if (type === 'integer' && /^\d+$/.test(text)) return Number(text);
    return type === 'boolean' && /^(true|false)$/.test(text) ? text === 'true' : text;
  }

  /** JSON that goes into tokens. Its names are the operator's own, so none is taken for a secret or a scope. */
  private expandFree(value: unknown, path: string): unknown {
    if (typeof value === 'string') {
      const text = this.substitute(value, path);
      return text === '' && value !== '' ? null : text;
    }
    if (Array.isArray(value)) return value.map((item, index) => this.expandFree(item, `${path}[${index}]`));
    if (isJsonObject(value)) {
      if (Object.getPrototypeOf(value) !== Object.prototype)
        throw Refusal.invalidField(path, 'has a YAML tag that JSON has no type for');
      return Object.fromEntries(
        Object.entries(value).map(([name, member]) => [name, this.expandFree(member, `${path}.${name}`)]),
      );
    }
    if (typeof value === 'number' && (this.source.writtenAt(path) ?? String(value)) !== String(value))
      this.warn(path, `is read as the number ${value}; if it is text, put it in quotes`);
    return value;
  }

  private warn(path: string, mistake: string | undefined): void {
    if (mistake) this.warnings.push(this.source.describe(path, `${path} ${mistake}.`));
  }

  private substitute(text: string, path: string): string {
    return text.replace(REFERENCE, (match, name: string | undefined, fallback: string | undefined) => {
      if (match === '$${') return '${';
      if (!name)
        throw Refusal.invalidField(path, 'has a ${ that is no ${NAME}; write $${ for the characters');
      const raw = Object.hasOwn(this.environment, name) ? this.environment[name] : undefined;
      const given = raw && withoutLineEnd(raw);
      const value = given || fallback;
      if (value !== undefined) return value;
      throw Refusal.invalidField(
        path,
        `needs the variable ${name}, which is ${given === '' ? 'empty' : 'not set'}`,
      );
    });
  }
}
