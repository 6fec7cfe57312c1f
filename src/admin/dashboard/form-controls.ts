import { parseJson } from '../../platform/http/body.js';
import type { FieldDefinition } from '../../platform/http/fields.js';
import { Refusal } from '../../platform/http/refusal.js';

export type ControlKind = keyof typeof CONTROLS;

const MAX_INDENTED_LENGTH = 4000;

interface Control {
  /** From what the browser posted to the value that the field's rule then checks. */
  read(texts: string[], name: string): unknown;
  write(value: never): string[];
}

const text: Control = {
  read: ([typed]) => typed?.replaceAll('\r\n', '\n').trim() || undefined,
  write: (value: string) => [value],
};

const list: Control = {
  read: (texts) =>
    texts
      .join('\n')
      .split(/[\r\n]+/)
      .map((line) => line.trim())
      .filter(Boolean),
  write: (items: string[]) => items,
};

/** Ticked boxes and typed words under one name, for a value that is separated by spaces. */
const words: Control = {
  read: (texts) => wordsIn(texts).join(' ') || undefined,
  write: (value: string) => wordsIn([value]),
};

export function wordsIn(texts: string[]): string[] {
  return [...new Set(texts.join(' ').split(/\s+/).filter(Boolean))];
}

export const CONTROLS = {
  text,
  paragraph: text,
  select: text,
  lines: list,
  checkboxes: list,
  words,
  password: { read: ([typed]) => typed, write: () => [] },
  checkbox: { read: (texts) => texts.length > 0, write: (checked: boolean) => (checked ? ['on'] : []) },
  number: {
    read: ([typed = '']) => (/^\s*\d+\s*$/.test(typed) ? Number(typed) : typed.trim() || undefined),
    write: (value: number) => [String(value)],
  },
  json: { read: readJson, write: writeJson },
} satisfies Record<string, Control>;

export function controlFor({ schema, nested }: FieldDefinition): ControlKind {
  if (nested || schema.type === 'object') return 'json';
  if (schema.type === 'array') return 'lines';
  if (schema.type === 'boolean') return 'checkbox';
  if (schema.type === 'integer') return 'number';
  return schema.enum ? 'select' : 'text';
}

/** A large value is not indented, or the form that posts it back could be over the limit on bodies. */
function writeJson(value: object): string[] {
  if (Object.keys(value).length === 0) return [];
  const indented = JSON.stringify(value, null, 2);
  return [indented.length > MAX_INDENTED_LENGTH ? JSON.stringify(value) : indented];
}

function readJson([typed]: string[], name: string): unknown {
  try {
    return typed?.trim() ? parseJson(typed.trim(), name) : undefined;
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    throw new Refusal(error.code, error.message, {
      field: name,
      cause: error.message,
      fix: 'Correct the JSON, or empty the field.',
    });
  }
}
