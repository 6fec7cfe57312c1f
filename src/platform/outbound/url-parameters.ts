import type { TlsFiles } from './tls-options.js';

/** Hands out the query parameters of a service's URL, and knows afterwards which ones nobody took. */
export class UrlParameters {
  private readonly left: [name: string, value: string][];
  private readonly problems: string[] = [];

  /** @param variable the setting that holds the URL */
  constructor(
    url: URL,
    private readonly variable: string,
  ) {
    this.left = [...url.searchParams];
    if (url.hash) this.ignore('a fragment');
  }

  /** The value of the first parameter with one of these names, if it is of that form. */
  take(names: string | string[], form = /./s): string | undefined {
    const at = this.left.findIndex(([name]) => [names].flat().includes(name));
    const [name, value = ''] = (at >= 0 && this.left.splice(at, 1)[0]) || [];
    if (name === undefined || form.test(value)) return name && value;
    this.ignore(`a value for ${name} that is not understood`);
    return undefined;
  }

  takeNumber(...names: string[]): number | undefined {
    const value = this.take(names, /^\d{1,10}$/);
    return value === undefined ? undefined : Number(value);
  }

  takeFiles(ca: string, cert: string, key: string): TlsFiles {
    return { ca: this.take(ca), cert: this.take(cert), key: this.take(key) };
  }

  ignore(what: string): void {
    this.problems.push(`${this.variable} has ${what}, which is ignored.`);
  }

  /** They name no value, nor a name that looks like the rest of a password. */
  warnings(): string[] {
    const names = this.left.map(([name]) =>
      /^[\w.-]{1,40}$/.test(name) ? `the parameter ${name}` : 'a parameter',
    );
    return [...this.problems, ...names.map((name) => `${this.variable} has ${name}, which is ignored.`)];
  }
}
