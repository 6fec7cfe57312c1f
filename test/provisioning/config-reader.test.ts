import Ajv from 'ajv';
import addFormats from 'ajv-formats';
import fc from 'fast-check';
import { readFileSync } from 'node:fs';
import { parse, stringify } from 'yaml';
import { OperatorError } from '../../src/platform/runtime/errors.js';
import { ConfigFile } from '../../src/provisioning/config-file/config-file.js';
import { escapeReferences } from '../../src/provisioning/config-file/expansion.js';

const read = (text: string, environment = {}) => new ConfigFile('portico.yaml', text, environment);
const SEEDED = { seed: 4, numRuns: 300 };

function problemWith(text: string, environment = {}): string | undefined {
  try {
    return void read(text, environment);
  } catch (error) {
    expect(error).toBeInstanceOf(OperatorError);
    return error.message;
  }
}

const USER = 'users:\n  - email: a@example.com\n';
const CLIENT = 'clients:\n  - client_id: a\n    grant_types: [client_credentials]\n';

test.each([
  ['client:\n  - client_id: a', 'line 1: client is not a known field; did you mean clients?'],
  ['\nclients: { client_id: a }', 'line 2: clients must be a list.'],
  ['- client_id: a', 'line 1: the file must have keys among roles'],
  ['scopes:\n  - name: a\n  - b', 'line 3: scopes[1] must be an object.'],
  [`${USER}  - admin: true`, 'line 3: users[1].email is required for a user who has no username.'],
  [`${USER}  - email: A@example.com`, 'line 3: users[1].email is the same as that of users[0].'],
  [`${USER}    admin: yes`, 'line 3: users[0].admin must be true or false.'],
  [
    `${USER}    profile:\n      nmae: A`,
    'line 4: users[0].profile.nmae is not a known field; did you mean name?',
  ],
  [`${USER}    email: b@example.com`, 'line 3: this key is given twice.'],
  [`${USER}\tadmin: true`, 'line 3: YAML is indented with spaces, not tabs.'],
  [`${USER}---\nscopes: []`, 'line 3: a second document starts here'],
  [`${USER}    password: \${UNSET}`, 'line 3: users[0].password needs the variable UNSET, which is not set.'],
  [`${USER}    password: \${EMPTY}`, 'line 3: users[0].password needs the variable EMPTY, which is empty.'],
  [`${USER}    password: \${constructor}`, 'needs the variable constructor, which is not set.'],
  [`${USER}    password: \${UNCLOSED`, 'line 3: users[0].password has a ${ that is no ${NAME}'],
  [
    'users:\n  - { email: a@example.com, password: ${NAME} }',
    'line 2: inside brackets, ${NAME} needs quotes.',
  ],
  [CLIENT, 'line 2: clients[0].client_secret is required'],
  [
    `${CLIENT}    token_endpoint_auth_method: none`,
    'line 3: clients[0].grant_types cannot include client_credentials',
  ],
  ['clients:\n  - client_id: portico-playground', 'line 2: clients[0].client_id is reserved'],
  ['resources:\n  - uri: urn:a\n    scopes: [admin]', 'line 3: resources[0].scopes cannot include'],
  ['{\n  "scopes": [\n    { "name": "a b" }\n  ]\n}', 'line 3: scopes[0].name must be printable ASCII'],
  ['{\n  "scopes": [\n    { "name": "a" }\n    { "name": "b" }\n  ]\n}', 'line 4: '],
  ['scopes: [{ name: a, description: "\\0" }]', 'contains NUL'],
  [' \n', 'portico.yaml is empty'],
  ['# Only the header was written\n', 'portico.yaml is empty'],
  ['---\n', 'portico.yaml is empty'],
  [`${USER}    admin:\u00a0true\n    disabled: true`, 'line 3: it has a no-break space'],
  ['```yaml\nusers: []\n```', 'line 1: this Markdown fence'],
  [
    `${CLIENT}    client_secret: $SHOP_SECRET`,
    'line 4: clients[0].client_secret looks like a variable, which is written ${SHOP_SECRET}',
  ],
  [`${USER}    password: $(PASSWORD)`, 'which is written ${NAME}'],
  [`${CLIENT}    scope: [read, write]`, 'with spaces between the scopes'],
  [`${USER}    department: Sales`, 'users[0].department is not a known field.'],
  ['providers: []', 'providers is not a known field.'],
  [`${CLIENT}    redirectUris: []`, 'did you mean redirect_uris?'],
  ['{\n  // ours\n  "scopes": []\n}', 'line 2: a // comment'],
  ['{ "scopes": [] /* none */ }', 'line 1: a /* comment'],
  ['// ours\nscopes: []', 'line 1: a // comment'],
  ['{\n  “scopes”: []\n}', 'line 2: it has curly quotes'],
  ['x-loop: &loop [*loop]', 'is nested more than'],
])('%j is refused: %s', (text, problem) => {
  expect(problemWith(text, { EMPTY: '' })).toContain(problem);
});

test.each([
  [`${CLIENT}    client_secret: long enough\n    scope: read,write`, 'line 5: clients[0].scope has a comma'],
  [`${USER}    password: “long enough”`, 'line 3: users[0].password is in curly quotes'],
  [`${USER}    password: long enough #2`, 'line 3: users[0].password ends at a #'],
  [`${USER}    password: #long enough`, 'line 3: users[0].password ends at a #'],
  ['resources: [{ uri: "urn:a", name: $API_NAME }]', 'resources[0].name seems to refer to a variable'],
])('%j gets a warning: %s', (text, warning) => {
  expect(read(text).warnings).toEqual([expect.stringContaining(warning)]);
});

test.each([
  [`${USER}    password: $a1$b2$c3 # ours`, '$a1$b2$c3'],
  [`${USER}    password: \${FROM_FILE}`, 'long enough'],
  [`${USER}    password: |\n      long enough\n`, 'long enough'],
  ['{\n\t"users": [{ "email": "a@example.com", "password": "long // enough", },],\n}', 'long // enough'],
])('%j has the password %j', (text, password) => {
  const file = read(text, { FROM_FILE: 'long enough\r\n' });
  expect([file.list('users')[0].item.password, file.warnings]).toEqual([password, []]);
});

test('deep nesting and an alias bomb are refused', () => {
  expect(problemWith(`x-deep: ${'['.repeat(20_000)}${']'.repeat(20_000)}`)).toContain('nested');
  const levels = Array.from(
    { length: 12 },
    (_, n) => `x-${n + 1}: &a${n + 1} [${Array(9).fill(`*a${n}`).join()}]`,
  );
  expect(problemWith(['x-0: &a0 [a]', ...levels].join('\n'))).toContain('aliases expand too far');
});

test('each entry with a mistake is reported, up to a limit', () => {
  const lines = problemWith(`users:\n${'  - admin: true\n'.repeat(25)}`).split('\n');
  expect([lines[1], lines.at(-1)]).toEqual([
    'portico.yaml, line 3: users[1].email is required for a user who has no username.',
    'There are 5 more mistakes.',
  ]);
});

test.each([
  '*hunter2',
  '!hunter2',
  '@hunter2',
  '"hunter2',
  '"\\hunter2"',
  'a: hunter2',
  '|hunter2',
  'hunter2',
  ']hunter2',
])('the password %s is refused on its line, and not quoted', (password) => {
  const problem = problemWith(`${USER}    password: ${password}`);
  expect([problem.includes('line 3'), problem.includes('unter2')]).toEqual([true, false]);
});

test('values get the types of their fields, and anchors merge', () => {
  const text = `x-service: &service { grant_types: [client_credentials], client_secret: 0012345678 }
clients:
  - <<: *service
    client_id: 007
    client_name: $\${NOT_READ} \${UNSET:-fallback}
    software_version: 1.10
    access_token_lifetime: \${LIFETIME}
    default_max_age: '60'
    skip_consent: \${SKIP}`;
  expect(read(text, { LIFETIME: '90', SKIP: 'false' }).list('clients')[0].item).toEqual({
    client_id: '007',
    client_name: '${NOT_READ} fallback',
    software_version: '1.10',
    client_secret: '0012345678',
    access_token_lifetime: 90,
    default_max_age: 60,
    skip_consent: false,
    grant_types: ['client_credentials'],
  });
});

test.each(['clients:', '{}'])('%j declares nothing', (text) => {
  expect(read(text).summary()).toBe('nothing');
});

const awkward = fc.string({
  unit: fc.constantFrom(...'$${}:-#"\'\n\\ aé&*![],'),
  minLength: 1,
  maxLength: 12,
});
const descriptionIn = (file: ConfigFile) => file.list('scopes')[0].item.description;

test('any value of a variable, and any escaped text, arrives as it is', () => {
  const property = fc.property(awkward, (text) => {
    expect(descriptionIn(read('scopes: [{ name: a, description: "${TEXT}" }]', { TEXT: `${text}.` }))).toBe(
      `${text}.`,
    );
    expect(
      descriptionIn(read(stringify({ scopes: [{ name: 'a', description: escapeReferences(text) }] }))),
    ).toBe(text);
  });
  fc.assert(property, SEEDED);
});

const manual = readFileSync('docs/configuration-file.md', 'utf8');
const example = /```yaml\n([^`]+)```/.exec(manual)[1];
const variables = Object.fromEntries(
  [...example.matchAll(/\$\{(\w+)/g)].map(([, name]) => [name, 'long enough for a secret']),
);

test('a damaged file is either read, or refused with its name', () => {
  const property = fc.property(fc.nat(example.length), fc.nat(5), awkward, (at, cut, text) => {
    const damaged = example.slice(0, at) + text + example.slice(at + cut);
    expect(problemWith(damaged, variables) ?? 'portico.yaml').toMatch(/^portico\.yaml/);
  });
  fc.assert(property, SEEDED);
});

test("the shipped schema accepts the manual's example and refuses what the server does", () => {
  const accepts = addFormats(new Ajv()).compile(
    JSON.parse(readFileSync('schemas/portico.schema.json', 'utf8')),
  );
  expect([accepts(parse(example)), problemWith(example, variables)]).toEqual([true, undefined]);
  expect(accepts({ users: [{ email: 'admin@localhost', admin: '${IS_ADMIN}' }], 'x-shared': 1 })).toBe(true);
  for (const wrong of [
    { client: [] },
    { clients: [{ client_name: 'No id' }] },
    { clients: [{ client_id: 'a', access_token_lifetime: 0 }] },
    { users: [{ email: 'a@example.com', profile: { nmae: 'A' } }] },
  ]) {
    expect([accepts(wrong), problemWith(JSON.stringify(wrong))]).toEqual([false, expect.any(String)]);
  }
});
