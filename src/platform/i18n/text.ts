import type english from './catalogues/en.json';

export type TextId = keyof typeof english;

/** HTML that we made ourselves. Anything else in a text is escaped. */
export class Markup {
  constructor(readonly html: string) {}
}

export type TextValues = Record<string, string | number | Text | Markup | undefined>;

/** Words for a user, not yet in any language. */
export class Text {
  constructor(
    readonly id: string,
    readonly values: TextValues = {},
  ) {}
}

export function text(id: TextId, values?: TextValues): Text {
  return new Text(id, values);
}
