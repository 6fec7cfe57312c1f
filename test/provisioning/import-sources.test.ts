import { pbkdf2Sync } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import { hashSync as bcrypt } from '@node-rs/bcrypt';
import fc from 'fast-check';
import { decodeJwt } from 'jose';
import { Settings } from '../../src/platform/config/settings.js';
import { readPlan } from '../../src/provisioning/imports/read-plan.js';
import { CompactMap } from '../../src/provisioning/imports/reading/compact-map.js';
import { jsonRecordsOf } from '../../src/provisioning/imports/reading/json-reader.js';
import { Report } from '../../src/provisioning/imports/report.js';
import { AdminApi } from '../support/administration.js';
import { ADMIN, DEVICE, pkce } from '../support/api.js';
import { headingOf, problemOn } from '../support/authenticators.js';
import { importInto, inputFile, login, PASSWORD } from '../support/imports.js';
import { Portico } from '../support/portico.js';
import { formOn, Visitor } from '../support/visitor.js';
import { eventually } from '../support/wait.js';

const HASH = bcrypt(PASSWORD, 4);
const SEEDED = { seed: 15, numRuns: 200 };

let portico: Portico;
let api: AdminApi;
let app;

beforeAll(async () => {
  portico = await Portico.start();
  api = await AdminApi.of(portico);
  app = await portico.createClient();
});
afterAll(() => portico.stop());

const subOf = async (name: string, password = PASSWORD) => {
  const { access_token: token } = (await portico.passwordGrant(app, login(name, password))).json;
  return token && decodeJwt(token).sub;
};
const userNamed = async (name: string) =>
  (await api.get(`users?search=${encodeURIComponent(name)}`)).items[0];
const lines = (records: object[]) => records.map((record) => JSON.stringify(record)).join('\r\n');

describe('Auth0', () => {
  test('profiles and hashes are joined by id, in any order and packed or not', async () => {
    const profiles = [
      { user_id: 'google-oauth2|77', email: 'ann@a0.example', name: 'Ann at Google' },
      {
        user_id: 'auth0|a1',
        email: 'ann@a0.example',
        email_verified: true,
        given_name: 'Ann',
        app_metadata: { plan: 'gold' },
      },
      { user_id: 'auth0|legacy-7', email: 'ben@a0.example' },
      { user_id: 'auth0|c3', email: 'cy@a0.example', blocked: true },
      { user_id: 'auth0|d4', email: 'di@a0.example', multifactor: ['guardian'] },
    ];
    const hashes = [
      { _ID: { $oid: 'a1' }, email: 'ann@a0.example', passwordHash: HASH },
      { _id: { $oid: 'b2' }, alt_id: 'legacy-7', email: 'ben@a0.example', passwordHash: HASH },
      { _id: { $oid: 'c3' }, passwordHash: HASH },
      { _id: { $oid: 'd4' }, passwordHash: HASH },
      { _id: { $oid: 'e5' }, email: 'eve@a0.example', passwordHash: HASH },
    ];
    const report = await importInto(portico, 'auth0', [gzipSync(lines(profiles)), lines(hashes)]);

    const subjects = [];
    for (const name of ['ann', 'ben', 'cy', 'di', 'eve']) subjects.push(await subOf(`${name}@a0.example`));
    expect(subjects).toEqual(['auth0|a1', 'auth0|legacy-7', undefined, undefined, 'auth0|e5']);
    expect(await userNamed('auth0|a1')).toMatchObject({
      email_verified: true,
      attributes: { app_metadata: { plan: 'gold' } },
    });
    expect([report.counts.user.imported, report.credentials]).toEqual([
      6,
      { password: 5, 'linked provider': 1 },
    ]);
    expect(report.about('restriction', /second factor|no profile/)).toEqual([
      'di@a0.example (MFA)',
      'eve@a0.example',
    ]);
    expect(report.text).not.toContain(HASH);
  });

  test('profiles can come as CSV and before their hashes, and leave those alone afterwards', async () => {
    const csv = "Id,Email,Email Verified,app_metadata.plan\n'auth0|f6,'fay@a0.example,true,'gold\n";
    expect((await importInto(portico, 'auth0', [csv])).about('left out', /no password/)).toEqual([
      'fay@a0.example',
    ]);
    await importInto(portico, 'auth0', [lines([{ _id: { $oid: 'f6' }, passwordHash: HASH }]), csv]);
    await importInto(portico, 'auth0', [csv]);
    expect([await subOf('fay@a0.example'), (await userNamed('fay@')).attributes]).toEqual([
      'auth0|f6',
      { app_metadata: { plan: 'gold' } },
    ]);
  });

  test('an export without the fields unblocks no one, and says that it lacks them', async () => {
    const report = await importInto(portico, 'auth0', [
      'user_id,email\nauth0|c3,cy@a0.example\nauth0|d4,di@a0.example\n',
    ]);
    expect([
      await subOf('cy@a0.example'),
      await subOf('di@a0.example'),
      report.counts.user.unchanged,
    ]).toEqual([undefined, undefined, 2]);
    expect(report.about('restriction', /No record has this field/)).toEqual(['blocked', 'multifactor']);
  });

  test('what the source removes or verifies later follows', async () => {
    const gil = { user_id: 'auth0|60425dc43519d90068f80007', email: 'gil@a0.example' };
    const other = { user_id: 'auth0|h8', email: 'hy@a0.example', app_metadata: {}, multifactor: [] };
    const moved = { ...gil, email: 'gil2@a0.example' };
    for (const record of [
      { ...gil, email_verified: true, app_metadata: { role: 'x' }, multifactor: ['otp'] },
      moved,
      { ...moved, email_verified: true },
    ])
      await importInto(portico, 'auth0', [lines([record, other])]);
    const { attributes, groups, email_verified } = await userNamed('gil2@');
    expect([attributes, groups, email_verified]).toEqual([{}, [], true]);
  });

  test.each([
    ['-----BEGIN PGP MESSAGE-----\n', 'is encrypted with PGP'],
    [gzipSync('{"user_id":"a"}'.repeat(1000)).subarray(0, 50), 'ends too early'],
    ['{"user_id":"a"}\n{"user_id":', 'line 2, column 12'],
    ['{"id":"shop","realm":"shop"}', 'no Auth0 users'],
  ])('refusal %#', (content, message) =>
    expect(importInto(portico, 'auth0', [content])).rejects.toThrow(message),
  );
});

test("Dex's passwords keep Dex's sub, and its clients their secrets", async () => {
  const config = `
issuer: https://dex.example
expiry: { idTokens: 1h30m }
oauth2: { passwordConnector: local }
connectors: [{ type: ldap, id: staff, config: { bindPW: hunter2, userSearch: { filter: staff } } }]
staticClients:
  - { id: kube, secret: c2VjcmV0LWluLWJhc2U2NA, redirectURIs: ['https://kube.example/cb', /device/callback] }
  - { idEnv: CLI_ID, public: true }
  - { id: unset, secretEnv: UNSET, redirectURIs: ['https://unset.example/cb'] }
staticPasswords:
  - { email: kim@dex.example, username: kim, userID: 08a8684b-db88-4b73-90a9-3cd1661f5466, groups: [team-a/admins], hash: '${HASH}' }
  - { email: lee@dex.example, userID: '2', hash: ${btoa(HASH)} }
  - { email: max@dex.example, userID: '3', hashFromEnv: MAX }
`;
  const report = await importInto(portico, 'dex', [Buffer.from(`\ufeff${config}`, 'utf16le')], {
    environment: { CLI_ID: 'cli', MAX: HASH },
  });
  expect(report.about('restriction', /./)).toEqual(['enablePasswordDB', 'staff (userSearch)']);
  const kube = { id: 'kube', secret: 'c2VjcmV0LWluLWJhc2U2NA' };
  const tokens = (
    await portico.passwordGrant(kube, login('kim@dex.example'), { scope: 'openid email groups' })
  ).json;
  expect(tokens.expires_in).toBe(5400);
  expect(decodeJwt(tokens.id_token)).toMatchObject({
    sub: 'CiQwOGE4Njg0Yi1kYjg4LTRiNzMtOTBhOS0zY2QxNjYxZjU0NjYSBWxvY2Fs',
    email_verified: true,
    groups: ['team-a/admins'],
  });
  expect([await subOf('lee@dex.example'), await subOf('max@dex.example')]).toEqual([
    'CgEyEgVsb2NhbA',
    'CgEzEgVsb2NhbA',
  ]);
  expect((await api.get('clients/kube')).grant_types).toContain(DEVICE);
  expect(
    (
      await portico.call(
        portico
          .authorizeUrl({ id: 'cli' }, { redirect_uri: 'http://localhost:8000/', ...pkce().params })
          .slice(portico.url.length),
      )
    ).location.pathname,
  ).toBe('/auth/login');
  expect([report.about('left out', /no usable secret|connector/), report.text.includes('hunter2')]).toEqual([
    ['staff', 'unset'],
    false,
  ]);
});

describe('Hydra', () => {
  const SECRET = 'a secret from hydra';
  const unpadded = (bytes: Buffer) => bytes.toString('base64').replace(/=/g, '');
  const salt = Buffer.from('sixteen salt bytes');
  const hash = `$pbkdf2-sha256$i=1000,l=32$${unpadded(salt)}$${unpadded(pbkdf2Sync(SECRET, salt, 1000, 32, 'sha256'))}`;
  const service = (client_id: string, more = {}) => ({
    client_id,
    grant_types: ['client_credentials'],
    scope: 'read',
    jwks: {},
    logo_uri: '',
    metadata: null,
    ...more,
  });
  const statusOf = async (id: string, secret = SECRET) => (await portico.token({ id, secret })).status;

  test("clients take their hashes from the table's rows, and a secret becomes ours at first use", async () => {
    const items = [
      service('h-pbkdf2', { client_credentials_grant_access_token_lifespan: '10m0s' }),
      service('h-bcrypt', {
        client_secret: bcrypt(SECRET, 4),
        grant_types: ['client_credentials', 'implicit'],
        scope: 'read admin',
      }),
      service('h-blank'),
      service('h-rotated'),
      service('h-ended', { client_secret: SECRET, client_secret_expires_at: 1 }),
    ];
    const report = await importInto(portico, 'hydra', [
      { items, is_last_page: true },
      `id,client_secret\nh-pbkdf2,"${hash}"\nh-rotated,"${hash}"\n`,
    ]);
    expect([
      await statusOf('h-pbkdf2', 'wrong'),
      await statusOf('h-pbkdf2', hash),
      await statusOf('h-ended'),
    ]).toEqual([401, 401, 401]);

    const first = await Promise.all(
      Array.from({ length: 120 }, () => portico.token({ id: 'h-pbkdf2', secret: SECRET })),
    );
    expect(new Set(first.map(({ json }) => json.expires_in))).toEqual(new Set([600]));
    expect(
      await portico.sql(
        "SELECT imported_secret_hash FROM clients WHERE id = 'h-pbkdf2' AND secret_hash IS NOT NULL",
      ),
    ).toEqual([{ imported_secret_hash: null }]);
    expect([await statusOf('h-bcrypt'), (await api.get('clients/h-bcrypt')).scope]).toEqual([200, 'read']);
    expect(report.about('left out', /no usable secret/)).toEqual(['h-blank', 'h-ended']);
    expect(report.text).not.toContain(hash);
  });

  test('a secret that was never used overlaps a rotation, and then ends', async () => {
    await api.expect('PATCH', 'clients/h-rotated', { client_name: 'Renamed' });
    const { client_secret } = await api.expect('POST', 'clients/h-rotated/rotate-secret', { overlap: 60 });
    expect([await statusOf('h-rotated'), await statusOf('h-rotated', client_secret)]).toEqual([200, 200]);
    portico.clock.advance(61);
    expect([await statusOf('h-rotated'), await statusOf('h-rotated', client_secret)]).toEqual([401, 200]);
    portico.clock.reset();
  });
});

describe('CSV', () => {
  const planned = async (content: string | Buffer, encoding?: string) => {
    const context = {
      files: [inputFile(content, 'users.csv')],
      report: new Report(),
      settings: portico.app.get(Settings),
      environment: {},
      encoding,
    };
    const users = [];
    for await (const { fields } of (await readPlan('csv', context, () => undefined)).users())
      users.push(fields);
    return users;
  };
  const rows = [
    ['E-Mail', 'Full name', 'Groups', 'Active'],
    ['zoe@csv.example', '"Zoë ""Z"" Šik, €"', '"a;b"', 'yes'],
  ];
  const joined = (separator: string, end = '\n') => rows.map((row) => row.join(separator) + end).join('');

  test.each([
    ['commas', joined(',')],
    ['a BOM, semicolons and CRLF', `\ufeff${joined(';', '\r\n')}`],
    ['tabs in UTF-16', Buffer.from(`\ufeff${joined('\t', '\r\n')}`, 'utf16le')],
    ['Windows-1252', Buffer.from(joined(';').replace('Š', '\x8a').replace('€', '\x80'), 'latin1')],
    ['a title and empty rows', `sep=;\nEmail\n"Users, exported;;;\n;;;\n\n${joined(';', '\n;;;\n\n')}`],
    ['CR alone, and no final one', joined('|', '\r').trim()],
    ['a repeated header', joined(',') + rows[0].join()],
    ['gzip', gzipSync(joined(','))],
  ])('it is read the same with %s', async (_, content) => {
    expect(await planned(content)).toEqual([
      { email: 'zoe@csv.example', profile: { name: 'Zoë "Z" Šik, €' }, groups: ['a', 'b'], disabled: false },
    ]);
  });

  test('another encoding can be named', async () => {
    expect(await planned(Buffer.from('username\n\xdf\xed\xe0\n', 'latin1'), 'windows-1251')).toEqual([
      { username: 'Яна' },
    ]);
  });

  test.each([
    ['', 'users.csv is empty'],
    ['name,town\nZoe,Oslo\n', 'no header'],
    ['email,name\na@b.c,"x\ny"\nb@b.c,"Zo\nc@b.c,C\n', 'line 4: a quote is not closed'],
    ['Title\nemail,name\n\na@b.c,Zoe,Sik\n', 'line 4: cell 3 is under no column'],
    ['email,name,groups\na@b.c,Zoe,x\nb@b.c,Y', 'line 3: the last row lacks cells'],
    ['email,hash,password hash\n', 'mean the same'],
    ['Name,Mailbox,Password,Note\nAda,a@b.c,hunter2,x\nBo,b@b.c,hunter2,email\n', 'no header'],
    ['Ada,a@b.c\nname,email\n', 'line 1: this row of data comes before any header'],
    ['email,name,x\na@b.c,"Ann,1\nb@b.c,Bo,1\nc@b.c,"Cy",1\n', 'line 2: a quote is not closed'],
    [`email\n${'x'.repeat(2 ** 20 + 10)}\n`, 'larger than 1 MiB'],
    [Buffer.from('504b030414000600', 'hex'), 'save the sheet as CSV'],
  ])('refusal %#', (content, message) => expect(planned(content)).rejects.toThrow(message));

  test('users get passwords, hashes, groups and attributes, but no secret column and no administration', async () => {
    const md5 = '5f4dcc3b5aa765d61d8327deb882cf99';
    const csv = [
      'id,email,password,Cost centre,api_token,is_admin,groups,roles,status',
      `7,gus@csv.example,${HASH},4711,tok,true,sales,nope,active`,
      `8,hal@csv.example,${PASSWORD},,,,,,`,
      `9,ida@csv.example,${md5},,,,,,`,
      `10,jo@csv.example,${HASH},,,,,,suspended`,
      `1.23E+15,kay@csv.example,,,,,,,`,
      `11,${PASSWORD},,,,,,,`,
    ].join('\n');
    const report = await importInto(portico, 'csv', [csv]);
    expect([
      await subOf('gus@csv.example'),
      await subOf('hal@csv.example'),
      await subOf('ida@csv.example', md5),
      await subOf('jo@csv.example'),
    ]).toEqual(['7', '8', undefined, undefined]);
    const gus = await userNamed('gus@');
    expect([gus.admin, gus.groups, gus.roles, gus.attributes]).toEqual([
      false,
      ['sales'],
      [],
      { 'Cost centre': '4711' },
    ]);
    expect(report.about('left out', /column/)).toEqual(['api_token', 'is_admin', 'line 6']);
    expect(report.counts.user).toMatchObject({ imported: 4, 'left out': 2 });
    expect(report.text).not.toContain(PASSWORD);
  });

  test('neither a hash of any kind nor a mask becomes a password', async () => {
    const hex = '5F4DCC3B5AA765D61D8327DEB882CF99';
    const values = [
      `*${hex}`,
      `${hex}:salt`,
      `0x${hex}`,
      `b'${HASH}'`,
      btoa(hex.repeat(2)).slice(0, 64),
      '[REDACTED]',
      'N/A',
      '!',
    ];
    const csv = `username,password\n${values.map((value, index) => `dumped-${index},${value}`).join('\n')}\nTotal,\n`;
    const { credentials, counts } = await importInto(portico, 'csv', [csv], { dryRun: true });
    expect([credentials, counts.user.imported]).toEqual([{}, values.length]);
  });

  test('odd but real passwords, headings and cells are kept', async () => {
    const passwords = [
      'correct-horse-battery-staple-purple-monkey',
      'aB3$x9$Lq7!mZ2#vR8^tY4&nW6*kP1',
      '@MyDogRex2019@',
      '$ilver.Fox77',
      '$UMMER2024',
      'Xk$(9fT!q)w2Lp',
    ];
    const rows = passwords.map(
      (password, index) =>
        `odd${index}@csv.example,w@csv.example,${password},${index ? '0000-00-00' : '0'},2019-01-01,"""A"" b,\nc"`,
    );
    const csv = `Exported by,admin@csv.example,,,,\n[Email],Work Email,password,deleted_at,locked_until,Factory\n${rows.join('\n')}\n`;
    const { credentials, about } = await importInto(portico, 'csv', [csv], { dryRun: true });
    expect([credentials, about('restriction', /./), about('changed', /disabled/)]).toEqual([
      { password: passwords.length },
      [],
      [],
    ]);
  });

  test('a time of deletion disables, other columns about access come first, and a missing one changes nothing', async () => {
    const csv = `email,verified,password,deleted_at,valid until,mfa_enabled\ngone@csv.example,1,${HASH},2024-01-01,,\nhere@csv.example,1,${HASH},,,\n`;
    const report = await importInto(portico, 'csv', [csv]);
    expect([await subOf('gone@csv.example'), report.about('restriction', /./)]).toEqual([
      undefined,
      ['valid until', 'mfa_enabled'],
    ]);
    const second = await importInto(portico, 'csv', ['email,groups\nhere@csv.example,later\n']);
    expect(await userNamed('here@')).toMatchObject({
      email_verified: true,
      has_password: true,
      groups: ['later'],
    });
    expect(second.about('left out', /./)).toEqual([]);
  });

  test('another file that numbers its people alike does not take their accounts', async () => {
    const report = await importInto(portico, 'csv', [
      `id,email,password_hash\n7,other@csv.example,${HASH}\n`,
    ]);
    expect([report.counts.user['left out'], await subOf('gus@csv.example')]).toEqual([1, '7']);
  });

  test('whatever a spreadsheet quotes comes back', () =>
    fc.assert(
      fc.asyncProperty(
        fc.constantFrom(',', ';', '\t'),
        fc.array(fc.string({ unit: fc.constantFrom(...'a ,;\t"\né') }), { maxLength: 5 }),
        async (separator, cells) => {
          // Such a cell cannot be told from a quote that is not closed.
          fc.pre(!cells.some((cell) => cell.startsWith('"') && cell.includes('\n')));
          const text = ['username', ...cells]
            .map(
              (cell, index) =>
                `${index ? `u${index}` : cell}${separator}"${index ? cell.replaceAll('"', '""') : 'note'}"\r\n`,
            )
            .join('');
          expect((await planned(text)).map(({ attributes }) => attributes.note ?? '')).toEqual(
            cells.map((cell) => cell.trim()),
          );
        },
      ),
      SEEDED,
    ));
});

describe('reading JSON', () => {
  const read = async (content: string | Buffer, chunkBytes?: number) => {
    const records = [];
    for await (const record of jsonRecordsOf(inputFile(content, 'f', chunkBytes))) records.push(record);
    return records;
  };
  const records = fc.array(
    fc.dictionary(fc.string({ unit: 'grapheme' }), fc.jsonValue({ maxDepth: 3, stringUnit: 'grapheme' }), {
      maxKeys: 3,
    }),
    { maxLength: 3 },
  );

  test('it gives what JSON.parse does, wherever the chunks end', () =>
    fc.assert(
      fc.asyncProperty(
        records,
        fc.integer({ min: 2, max: 40 }),
        fc.constantFrom('utf8', 'utf16le'),
        async (value, chunkBytes, encoding) => {
          const text = JSON.stringify(value, null, 1);
          expect(await read(Buffer.from(`\ufeff${text}`, encoding as BufferEncoding), chunkBytes)).toEqual(
            JSON.parse(text),
          );
        },
      ),
      SEEDED,
    ));

  test('a file that is cut anywhere is refused at its end', () =>
    fc.assert(
      fc.asyncProperty(records, fc.nat(), async (value, at) => {
        const signs = [...JSON.stringify(value, null, 1)];
        const text = signs.slice(0, 1 + (at % (signs.length - 1))).join('');
        await expect(read(text, 16)).rejects.toThrow(`f, line ${text.split('\n').length}, column`);
      }),
      SEEDED,
    ));

  test('a damaged file is read as JSON.parse reads it, or refused with a place', () =>
    fc.assert(
      fc.asyncProperty(records, fc.nat(), fc.constantFrom('', ...'",:{}[]\\\nx'), async (value, at, sign) => {
        const text = [...JSON.stringify(value)]
          .toSpliced(1 + (at % JSON.stringify(value).length), 1, sign)
          .join('');
        const outcome = await read(text, 16).catch((error) => error);
        if (outcome instanceof Error)
          expect(outcome.message).toMatch(/^f, line \d+, column \d+: (?!this is not valid JSON)/);
        else if (!/\]\s*[[{]/.test(text)) expect(outcome).toEqual(JSON.parse(text));
      }),
      SEEDED,
    ));

  test.each([
    [
      '{\n  "secret": "hunter2",\n}',
      'line 3, column 1: a name in double quotes was expected here; JSON allows no comma',
    ],
    ['{\n  // hunter2\n}', 'line 2, column 3: JSON has no comments'],
    ['{ "a": "hunter2\n, "b": 1 }', 'line 1, column 16: a closing quote is missing'],
    [Buffer.from('{\n"a": "hunter2 \xe9 "}', 'latin1'), 'line 2, column 15: this is not UTF-8 text'],
    [`{"a":${'['.repeat(100_000)}`, 'column 69: it is nested more than 64 levels deep'],
    [`{"a":"${'x'.repeat(2 ** 20)}"}`, 'column 1: the value that starts here is larger than 1 MiB'],
    [gzipSync(Buffer.alloc(65 * 2 ** 20, ' ')), 'larger than 64 MiB once it is unpacked'],
  ])('refusal %#, which quotes nothing', async (content, problem) => {
    const { message } = await read(content).catch((error) => error);
    expect([message, message.includes('hunter2')]).toEqual([expect.stringContaining(problem), false]);
  });
});

test('the compact map answers as a Map does, while it grows', () =>
  fc.assert(
    fc.property(
      fc.array(fc.tuple(fc.string({ maxLength: 2 }), fc.string({ unit: 'grapheme' })), {
        maxLength: 200,
        size: 'max',
      }),
      (pairs) => {
        const compact = new CompactMap();
        const plain = new Map<string, string>();
        for (const [key, value] of pairs) if (compact.add(key, value)) plain.set(key, value);
        expect(plain.size).toBe(new Set(pairs.map(([key]) => key)).size);
        expect([...plain.keys()].map((key) => compact.get(key) ?? '')).toEqual([...plain.values()]);
        expect([compact.has('absent'), compact.get('absent')]).toEqual([false, undefined]);
      },
    ),
    { ...SEEDED, numRuns: 30 },
  ));

describe('the dashboard', () => {
  const upload = async (visitor: Visitor, fields: object, content?: string | Buffer) => {
    const form = new FormData();
    for (const [name, value] of Object.entries(fields)) form.append(name, value);
    if (content) form.append('files', new Blob([content]), '<b>users</b>.csv');
    const request = new Response(form);
    return visitor.open('/admin/imports', {
      body: Buffer.from(await request.arrayBuffer()),
      headers: { 'content-type': request.headers.get('content-type') },
    });
  };
  const finished = async (visitor: Visitor, url: string) => {
    await eventually(async () => !(await visitor.open(url)).headers.has('refresh'));
    return visitor.open(url);
  };
  let visitor: Visitor;
  let hidden;

  beforeAll(async () => {
    visitor = portico.visitor();
    await visitor.signIn(ADMIN);
    hidden = formOn(await visitor.open('/admin/imports')).hidden;
  });

  test('an upload gets a dry run, is kept encrypted, and is deleted once it is imported', async () => {
    const { url } = await upload(
      visitor,
      { ...hidden, source: 'csv' },
      `email,password_hash,<i>x</i>\nup@csv.example,${HASH},1\n`,
    );
    const rehearsal = await finished(visitor, url);
    expect([
      headingOf(rehearsal),
      await subOf('up@csv.example'),
      rehearsal.html.querySelector('main i'),
    ]).toEqual(['Dry run of users from CSV', undefined, null]);
    const [{ encrypted }] = await portico.sql('SELECT encrypted FROM import_uploads');
    expect(encrypted.includes('csv.example')).toBe(false);

    await Promise.all(
      [1, 2].map((form_id) => visitor.submit(rehearsal, { form_id: String(form_id) }, 'form[action$=run]')),
    );
    expect(headingOf(await finished(visitor, url))).toBe('Import of users from CSV');
    expect([await subOf('up@csv.example'), await portico.sql('SELECT FROM import_uploads')]).toEqual([
      expect.any(String),
      [],
    ]);
  });

  test("an upload cannot read the server's environment", async () => {
    const { url } = await upload(
      visitor,
      { ...hidden, source: 'keycloak' },
      JSON.stringify({ realm: 'r', clients: [{ clientId: '${PATH}' }] }),
    );
    expect((await finished(visitor, url)).html.text).toContain('a placeholder without a value');
  });

  test('a broken file is named, and a run whose replica fell silent can be taken up', async () => {
    const broken = await finished(
      visitor,
      (await upload(visitor, { ...hidden, source: 'keycloak' }, '{"realm":')).url,
    );
    expect([problemOn(broken), broken.html.querySelector('form[action$=run]')]).toEqual([
      expect.stringContaining('line 1, column 10'),
      null,
    ]);

    const { url } = await finished(
      visitor,
      (await upload(visitor, { ...hidden, source: 'csv' }, 'username\ntaken-up\n')).url,
    );
    await portico.sql(
      "UPDATE import_jobs SET state = 'running', dry_run = false, updated_at = date_trunc('second', now()) - interval '1 minute' WHERE id = $1",
      [url.split('/').at(-1)],
    );
    const stopped = await visitor.open(url);
    expect(problemOn(stopped)).toContain('running it again finishes it');
    await visitor.submit(stopped, {}, 'form[action$=run]');
    await finished(visitor, url);
    expect((await userNamed('taken-up')).username).toBe('taken-up');
  });

  test('what is too large, forged, incomplete or from a stranger is refused', async () => {
    const before = await portico.sql('SELECT id FROM import_jobs');
    const stranger = portico.visitor();
    await stranger.signIn(await portico.createUser());
    const answers = [
      await upload(visitor, { ...hidden, source: 'csv' }, Buffer.alloc(21 * 2 ** 20, 'a')),
      await upload(visitor, { source: 'csv' }, 'email\n'),
      await upload(visitor, { ...hidden, source: 'csv' }),
      await upload(visitor, { ...hidden, source: 'csv', realm: 'shop' }, 'email\n'),
      await visitor.open('/admin/imports', {
        body: '--b\r\nContent-Dis',
        headers: { 'content-type': 'multipart/form-data; boundary=b' },
      }),
      await visitor.open('/admin/imports', { body: 'x', headers: { 'content-type': 'multipart/form-data' } }),
      await upload(
        stranger,
        { ...formOn(await stranger.open('/auth/logout')).hidden, source: 'csv' },
        'email\n',
      ),
    ];
    expect(answers.map(({ status }) => status)).toEqual([413, 403, 400, 400, 400, 400, 403]);
    expect(await portico.sql('SELECT id FROM import_jobs')).toEqual(before);
  });
});
