import fc, { type Arbitrary } from 'fast-check';
import { encode, type Call } from '../../support/http.js';

/** Values that the server knows, by the name of the field, so that requests get past the first check. */
export type KnownValues = Record<string, string[]>;

const AWKWARD_TEXT = [
  '',
  ' ',
  '\0',
  'a\0b',
  '\ud800',
  '\r\nX-Injected: 1',
  '😀',
  'İ',
  '%',
  '%zz',
  '_',
  '\\',
  '"',
  "' OR 1=1 --",
  '<b>',
  '{{a}}',
  '${A}',
  '__proto__',
  'constructor',
  'toString',
  'null',
  'true',
  '[]',
  '{}',
  '{"a":',
  'a.b.c',
  '0',
  '-1',
  '1.5',
  '1e999',
  '2147483648',
  '99999999999999999999',
  'NaN',
  'x'.repeat(300),
  'é'.repeat(1500),
  '0000-00-00',
  '2026-02-30T00:00:00Z',
  '1969-01-01T00:00:00Z',
  '9999-12-31T23:59:59Z',
  '+275760-09-13T00:00:00Z',
  '00000000-0000-0000-0000-000000000000',
  '7c9e6679-7425-40de-944b-e07fc1f90ae7',
  'e30.e30.e30',
];
const UNSTORABLE = 'a\0b';
const AWKWARD_JSON = [
  null,
  true,
  0,
  -1,
  0.5,
  2 ** 31,
  2 ** 53,
  1e308,
  [],
  [null],
  [[]],
  [{}],
  [1],
  {},
  { a: null },
];

/** Generates requests for the operations of an OpenAPI document: mostly what it describes, and sometimes not. */
export class GeneratedRequests {
  /** @param ownUrl the only address that a request may name */
  constructor(
    private readonly document,
    private readonly known: KnownValues,
    private readonly ownUrl: string,
  ) {}

  for(path: string, method: string): Arbitrary<{ path: string; request: Call }> {
    const { parameters = [], requestBody } = this.document.paths[path][method];
    const at = (place: string) => {
      const here = parameters.filter((parameter) => parameter.in === place);
      const properties = Object.fromEntries(here.map(({ name, schema }) => [name, schema]));
      const required = here.filter((parameter) => parameter.required).map(({ name }) => name);
      return this.object({ properties, required }, 0, place === 'path' ? path : undefined);
    };
    const bodies = Object.entries<{ schema }>(requestBody?.content ?? {}).map(([type, { schema }]) =>
      this.body(type, schema),
    );
    const body = bodies.length > 0 ? fc.oneof(...bodies) : fc.constant<Call>({});

    return fc.tuple(at('path'), at('query'), at('header'), body).map(([segments, query, headers, sent]) => ({
      path: `${path.replace(/{(\w+)}/g, (_, name) => asSegment(segments[name]))}?${asForm(query)}`,
      request: { ...sent, method: method.toUpperCase(), headers: { ...asHeaders(headers), ...sent.headers } },
    }));
  }

  /** A request that was accepted, with each field in turn spoilt: chance alone seldom gets one fault that far. */
  spoilt(template: string, method: string, { path, request }: { path: string; request: Call }) {
    const { parameters = [], requestBody } = this.document.paths[template][method];
    const type = request.headers['content-type'];
    const withField = (form: string, name: string) =>
      asForm({ ...Object.fromEntries(new URLSearchParams(form)), [name]: UNSTORABLE });
    const [route, query] = path.split('?');
    const inQuery = parameters
      .filter((parameter) => parameter.in === 'query')
      .map(({ name }) => ({ path: `${route}?${withField(query, name)}`, request }));
    const { properties = {} } = this.resolve(requestBody?.content[type]?.schema ?? {});
    const sent = String(request.body);
    const inBody = Object.entries<{ type?: string }>(properties).map(([name, schema]) => {
      const value = schema.type === 'array' ? [UNSTORABLE] : UNSTORABLE;
      const body =
        sent.startsWith('{"') && sent.endsWith('}')
          ? JSON.stringify({ ...JSON.parse(sent), [name]: value })
          : withField(sent, name);
      return { path, request: { ...request, body } };
    });
    return [...inQuery, ...inBody];
  }

  private body(type: string, schema): Arbitrary<Call> {
    const write = type.includes('json') ? JSON.stringify : asForm;
    const content = this.value(schema, '', 0).map((value) => write(value ?? null));
    return mostly(content, this.text(), 15).map((body) => ({ body, headers: { 'content-type': type } }));
  }

  private value(described, name: string, depth: number): Arbitrary<unknown> {
    return mostly(
      this.fitting(described, name, depth),
      fc.oneof(this.text(), fc.constantFrom(...AWKWARD_JSON)),
      7,
    );
  }

  private fitting(described, name: string, depth: number): Arbitrary<unknown> {
    const schema = this.resolve(described ?? {});
    const choices = schema.oneOf ?? schema.anyOf ?? schema.allOf;
    if (choices) return fc.oneof(...choices.map((choice) => this.fitting(choice, name, depth)));
    if (schema.type === 'array')
      return fc.array(this.value(schema.items, name, depth + 1), { minLength: 1, maxLength: 2 });
    if (schema.type === 'object' || schema.properties) return this.object(schema, depth + 1);
    if (schema.type === 'boolean') return fc.boolean();
    if (['integer', 'number'].includes(schema.type))
      return fc.integer({ min: schema.minimum ?? 0, max: schema.maximum ?? 1000 });
    if (schema.enum) return fc.constantFrom(...schema.enum);
    if (/(uri|url|resource|issuer)s?$/.test(name)) return fc.constantFrom(this.ownUrl, `${this.ownUrl}?a=b`);
    if (schema.format === 'date-time') return fc.constant('2026-01-01T00:00:00Z');
    const known =
      this.known[name] ?? [schema.example].filter((example) => example && !mayBeUrl(String(example)));
    const word = fc
      .stringMatching(/^[a-z]{12}$/)
      .map((text) => (name === 'email' ? `${text}@example.com` : text));
    return known.length > 0 ? mostly(fc.constantFrom(...known), word, 3) : word;
  }

  /** @param path when the members are its segments, whose values are known by the part before them */
  private object({ properties, required = [] }, depth: number, path?: string): Arbitrary<object> {
    if (!properties || depth > 4) return fc.dictionary(this.text(), this.text(), { maxKeys: 2 });
    // About one optional member at a time, as more would nearly always hold one that is refused.
    const optionalOdds = Math.max(1, Object.keys(properties).length - 1);
    const members = Object.entries(properties).map(([name, schema]) => {
      const listed = path?.split(`/{${name}}`)[0];
      const value = this.value(schema, listed in this.known ? listed : name, depth);
      const absent = fc.constant(undefined);
      if (required.includes(name)) return [name, mostly(value, absent, 20)];
      // Beside a list of redirect URIs, a client_id is that of a new client, which a known one could not be.
      const isNew = name === 'client_id' && 'redirect_uris' in properties;
      return [
        name,
        name in this.known && !isNew ? mostly(value, absent, 2) : mostly(absent, value, optionalOdds),
      ];
    });
    return fc.record(Object.fromEntries(members));
  }

  private text(): Arbitrary<string> {
    const any = fc.oneof(fc.string(), fc.string({ unit: 'binary' }));
    // What PostgreSQL cannot store comes up often, since every field has to be guarded against it.
    const awkward = mostly(fc.constantFrom(...AWKWARD_TEXT), fc.constantFrom(UNSTORABLE, 'a\ud800'), 2);
    return mostly(awkward, any, 3).filter((text) => !mayBeUrl(text));
  }

  private resolve(schema) {
    const resolved = schema.$ref ? this.document.components.schemas[schema.$ref.split('/').at(-1)] : schema;
    if (!resolved) throw new Error(`The document lacks ${schema.$ref}`);
    return resolved;
  }
}

export function mayBeUrl(text: string): boolean {
  return /[/\\]{2}|\b(https?|wss?|ftp|file):/i.test(text);
}

function mostly<Value>(usual: Arbitrary<Value>, rare: Arbitrary<Value>, odds: number): Arbitrary<Value> {
  return fc.oneof({ arbitrary: usual, weight: odds }, { arbitrary: rare, weight: 1 });
}

function asText(value: unknown): string {
  return typeof value === 'string' ? value : JSON.stringify(value);
}

function asSegment(value: unknown): string {
  return encodeURIComponent(Buffer.from(asText(value ?? '')).toString());
}

function asForm(fields: unknown): string {
  if (typeof fields !== 'object' || fields === null) return asText(fields);
  const given = Object.entries(fields).filter(([, value]) => value !== undefined);
  return encode(Object.fromEntries(given.map(([name, value]) => [name, [value].flat().map(asText)])));
}

function asHeaders(fields: object): Record<string, string> {
  const given = Object.entries(fields).filter(([, value]) => value !== undefined);
  return Object.fromEntries(
    given.map(([name, value]) => [name, asText(value).replace(/[^\x20-\x7e\xa0-\xff]/g, '?')]),
  );
}
