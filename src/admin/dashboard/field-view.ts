import { ControlKind, CONTROLS, wordsIn } from './form-controls.js';

export interface FieldLayout {
  label: string;
  /** The field's own description by default. */
  hint?: string;
  placeholder?: string;
  control?: ControlKind;
  /** Labels by value, for a select or for checkboxes. */
  options?: ReadonlyMap<string, string>;
  /** A line of explanation for each option that has one. */
  optionHints?: ReadonlyMap<string, string>;
  /** The line for a value that is held, and is no option. */
  otherHint?: string;
  readonly?: boolean;
  /** What is probably a mistake in its lines or words, though it can be saved. */
  warn?: (items: string[]) => string[];
}

export type PlacedField = FieldLayout & { name: string; control: ControlKind; required: boolean };

export interface FieldView extends Omit<PlacedField, 'options'> {
  value: string;
  options: { value: string; label: string; hint?: string; chosen: boolean }[];
  warnings: string[];
}

/** What the `field` partial takes. A value that is no option becomes one, or among words stays typed. */
export function viewOf(field: PlacedField, texts: string[]): FieldView {
  const { name, control, options = new Map<string, string>(), optionHints, warn } = field;
  const held = control === 'words' ? wordsIn(texts) : texts;
  const others = [...new Set(held)].filter((text) => !options.has(text));
  return {
    ...field,
    value: control === 'words' ? others.join(' ') : texts.join('\n'),
    options: [...options.keys(), ...(control === 'words' ? [] : others)].map((value) => ({
      value,
      label: options.get(value) ?? value,
      hint: options.has(value) ? optionHints?.get(value) : field.otherHint,
      chosen: held.includes(value),
    })),
    warnings: warn?.(CONTROLS.lines.read(held, name) as string[]) ?? [],
  };
}
