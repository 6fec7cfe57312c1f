import Handlebars from 'handlebars';
import { readFileSync } from 'node:fs';

export const handlebars = Handlebars.create();

handlebars.registerHelper({
  eq: (a: unknown, b: unknown) => a === b,
  join: (items: unknown, separator: unknown) => (Array.isArray(items) ? items.join(String(separator)) : ''),
  includes: (items: unknown, item: unknown) => Array.isArray(items) && items.includes(item),
  segment: (text: unknown) => encodeURIComponent(String(text)),
  time: (moment: unknown) =>
    moment instanceof Date || typeof moment === 'string'
      ? `${new Date(moment).toISOString().slice(0, 19).replace('T', ' ')} UTC`
      : '',
});

export type Template<Data> = (data: Data, globals: object) => string;

/** A Handlebars file beside the module that renders it, compiled on first use. */
export function template<Data extends object>(moduleUrl: string, file: string): Template<Data> {
  const render = compile(moduleUrl, file);
  return (data, globals) => render(data, { data: globals });
}

export function registerPartial(name: string, moduleUrl: string, file: string): void {
  handlebars.registerPartial(name, compile(moduleUrl, file));
}

function compile(moduleUrl: string, file: string): Handlebars.TemplateDelegate {
  return handlebars.compile(readFileSync(new URL(file, moduleUrl), 'utf8'), { preventIndent: true });
}
