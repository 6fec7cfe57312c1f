import { isDeepStrictEqual } from 'node:util';
import { isJsonObject } from '../../platform/http/body.js';
import { MAX_TEXT_LENGTH } from '../envelope.js';

/** A value that was not set, or is not recorded, is absent. */
export interface FieldChange {
  old?: unknown;
  new?: unknown;
  /** Why the values are not whole: they are secret, or so long that lists have only the items that differ and texts are cut. */
  omitted?: 'secret' | 'length';
}

type Fields = Record<string, unknown>;

const MAX_CHANGE_LENGTH = 2000;
const CUT_LENGTH = 900;

/** By name, at any depth, so that a field that is added later is hidden too. The last are a JWK's private members. */
const SECRET_NAME = /secret|password|^(d|p|q|dp|dq|qi|k)$/i;

/** The URLs that only this server calls. Their queries may hold a key. */
const CALLED_URLS = ['jwks_uri', 'backchannel_logout_uri', 'url'];

export function changedNames(before: Fields, after: Fields): string[] {
  return Object.keys({ ...before, ...after }).filter((name) => !isDeepStrictEqual(before[name], after[name]));
}

/** An event's `changes`: the old and new values by field, as JSON, without secrets and within the length of metadata. */
export function describeChanges(before: Fields, after: Fields): string {
  const names = changedNames(before, after);
  const changes: Record<string, FieldChange> = Object.fromEntries(
    names.map((name) => [name, { omitted: 'length' }]),
  );
  for (const name of names) {
    const change: FieldChange = isSecret(name, after[name])
      ? { omitted: 'secret' }
      : shortened({ old: withoutSecrets(name, before[name]), new: withoutSecrets(name, after[name]) });
    if (JSON.stringify({ ...changes, [name]: change }).length <= MAX_TEXT_LENGTH) changes[name] = change;
  }
  return JSON.stringify(changes);
}

/** The same for a new record. Fields that are false or empty are left out. */
export function describeCreation(fields: Record<string, object | boolean | undefined>): string | undefined {
  const given = Object.entries(fields).filter(
    ([, value]) => value === true || Object.keys(value ?? {}).length > 0,
  );
  return given.length > 0 ? describeChanges({}, Object.fromEntries(given)) : undefined;
}

/** For the server's own events. One from before values were recorded has only the fields' names, if those. */
export function readChanges({ changes, changed }: Record<string, string>): Record<string, FieldChange> {
  if (changes) return JSON.parse(changes) as Record<string, FieldChange>;
  return Object.fromEntries((changed?.split(' ') ?? []).filter(Boolean).map((name) => [name, {}]));
}

function isSecret(name: string, value: unknown): boolean {
  return SECRET_NAME.test(name) && typeof value !== 'boolean';
}

function withoutSecrets(name: string, value: unknown): unknown {
  if (value !== undefined && isSecret(name, value)) return '…';
  if (typeof value === 'string' && CALLED_URLS.includes(name))
    return value.replace(/\/\/[^/]*@/, '//').replace(/\?.*/s, '?…');
  if (Array.isArray(value)) return value.map((item) => withoutSecrets(name, item));
  if (!isJsonObject(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, member]) => [key, withoutSecrets(key, member)]));
}

function shortened(change: FieldChange): FieldChange {
  if (JSON.stringify(change).length <= MAX_CHANGE_LENGTH) return change;
  return {
    old: cut(without(change.old, change.new)),
    new: cut(without(change.new, change.old)),
    omitted: 'length',
  };
}

function without(list: unknown, others: unknown): unknown {
  if (!Array.isArray(list) || !Array.isArray(others)) return list;
  return list.filter((item) => !others.some((other) => isDeepStrictEqual(item, other)));
}

function cut(value: unknown): unknown {
  const text = typeof value === 'string' ? value : JSON.stringify(value ?? null);
  return text.length > CUT_LENGTH ? `${text.slice(0, CUT_LENGTH).toWellFormed()}…` : value;
}
