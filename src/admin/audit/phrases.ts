/** Part of a sentence. Names stay apart from the words around them, so that a page can escape, mark and link them. */
export interface Phrase {
  text: string;
  isName?: boolean;
  route?: string;
}

export type Sentence = Phrase[];

type Part = string | Phrase | Sentence | false | undefined;

/** A template tag. What is false or undefined is left out. */
export function say(words: TemplateStringsArray, ...parts: Part[]): Sentence {
  return words.flatMap((text, index) => {
    const part = parts[index] || [];
    return [{ text }, typeof part === 'string' ? { text: part } : part].flat();
  });
}

export function name(text: string | undefined): Phrase | undefined {
  return text ? { text, isName: true } : undefined;
}

export function listed(items: string[]): string {
  return new Intl.ListFormat('en-GB').format(items);
}
