import { pbkdf2Sync, randomUUID } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { hashSync as argon2 } from '@node-rs/argon2';
import { hashSync as bcrypt } from '@node-rs/bcrypt';
import fc from 'fast-check';
import { decodeJwt } from 'jose';
import { ImportedHash } from '../../src/platform/crypto/imported-hash.js';
import { PasswordHasher } from '../../src/platform/crypto/password-hasher.js';
import { Fault } from '../../src/platform/runtime/errors.js';
import { ConfigExporter } from '../../src/provisioning/config-file/config-exporter.js';
import { EvenPasswordChecks } from '../../src/users/even-password-checks.js';
import { AdminApi } from '../support/administration.js';
import { CALLBACK } from '../support/api.js';
import { LoopbackSite } from '../support/loopback-site.js';
import { Portico } from '../support/portico.js';
import { scratchFolder } from '../support/process.js';
import { eventually } from '../support/wait.js';

/** NFKC would change it, and other servers hash it as it is typed. */
const PASSWORD = 'ﬁne passwörd ²';
const SALT = 'a-salt-of-16-b';
const derived = (digest: string, length: number) =>
  pbkdf2Sync(PASSWORD, SALT, 1000, length, digest).toString('base64');
const HASHES = {
  bcrypt: bcrypt(PASSWORD, 4),
  "PHP's bcrypt": bcrypt(PASSWORD, 4).replace('$2b', '$2y'),
  'Argon2 with our own parameters': argon2(PASSWORD, { memoryCost: 19_456, timeCost: 2, parallelism: 1 }),
  Argon2i: argon2(PASSWORD, { algorithm: 1, memoryCost: 64 }),
  PBKDF2: `$pbkdf2-sha512$i=1000,l=64$${btoa(SALT)}$${derived('sha512', 64)}`,
  "passlib's PBKDF2": `$pbkdf2$1000$${btoa(SALT)}$${derived('sha1', 20)}`
    .replaceAll('+', '.')
    .replaceAll('=', ''),
  "Django's PBKDF2": `pbkdf2_sha256$1000$${SALT}$${derived('sha256', 32)}`,
};

let portico: Portico;
let api: AdminApi;
let client;

beforeAll(async () => {
  portico = await Portico.start({ OUTBOUND_ALLOWED_ADDRESSES: '127.0.0.1' });
  api = await AdminApi.of(portico);
  client = await portico.createClient({ skip_consent: true });
});
afterAll(() => portico.stop());

async function create(fields = {}) {
  const email = `${randomUUID()}@example.com`;
  const { id } = await api.expect('POST', 'users', { email, password_hash: HASHES.bcrypt, ...fields });
  return { id, email, password: PASSWORD };
}
const hashOf = async ({ id }) =>
  (await portico.sql('SELECT password_hash FROM users WHERE id = $1', [id]))[0].password_hash;

describe('password_hash', () => {
  test.each(Object.entries(HASHES))('%s signs in, and is then replaced by ours', async (_, password_hash) => {
    const user = await create({ password_hash });
    expect((await portico.passwordGrant(client, { ...user, password: password_hash })).status).toBe(400);
    const { refresh_token } = await portico.tokensFor(client, user);
    expect(await hashOf(user)).toMatch(/^\$argon2id\$v=19\$m=19456,t=2/);

    await api.expect('PATCH', `users/${user.id}`, { password_hash });
    expect([
      (await portico.passwordGrant(client, user)).status,
      (await portico.refresh(client, refresh_token)).status,
    ]).toEqual([200, 200]);
  });

  test('first sign-ins at two replicas at once both succeed, and a disabled user keeps their hash', async () => {
    const replica = await portico.replica();
    const user = await create();
    const answers = await Promise.all([portico, replica].map((server) => server.passwordGrant(client, user)));
    await replica.stop();
    expect(answers.map(({ status }) => status)).toEqual([200, 200]);

    const disabled = await create({ disabled: true });
    expect([(await portico.passwordGrant(client, disabled)).status, await hashOf(disabled)]).toEqual([
      400,
      expect.stringContaining(HASHES.bcrypt),
    ]);
    await api.expect('DELETE', `users/${disabled.id}`);
  });

  test('another hash ends sessions and tokens, and none is shown or logged', async () => {
    const user = await create();
    const { refresh_token } = await portico.tokensFor(client, user);
    const changed = await api.expect('PATCH', `users/${user.id}`, { password_hash: HASHES.PBKDF2 });
    expect((await portico.refresh(client, refresh_token)).status).toBe(400);
    expect(JSON.stringify([changed, await api.get(`audit?user_id=${user.id}`), portico.logs])).not.toMatch(
      /pbkdf2-sha|\$2b\$|passwordOrigin/,
    );
  });

  test.each([
    [{ password_hash: '5f4dcc3b5aa765d61d8327deb882cf99' }, 'is no whole bcrypt'],
    [{ password_hash: HASHES.bcrypt.slice(0, -1) }, 'is no whole bcrypt'],
    [{ password_hash: '$pbkdf2-sha256$i=1$c2FsdA$AA' }, 'is no whole bcrypt'],
    [{ password_hash: `pbkdf2_sha1$10$${'a'.repeat(900)}$${derived('sha1', 20)}` }, 'is no whole bcrypt'],
    [{ password_hash: HASHES.bcrypt.replace('$04$', '$15$') }, 'bcrypt cost above 14'],
    [{ password_hash: HASHES.PBKDF2.replace('i=1000', 'i=2000001') }, 'PBKDF2 cost above'],
    [{ password_hash: HASHES.Argon2i.replace('m=64', 'm=4194304') }, 'Argon2 cost above'],
    [{ password_hash: HASHES.bcrypt, password: 'as well as that' }, 'together with a password'],
  ])('refusal %#', async (fields, problem) => {
    const answer = await api.send('POST', 'users', { username: 'refused', ...fields });
    expect([answer.status, answer.json.error_description]).toEqual([400, expect.stringContaining(problem)]);
  });

  test('a stored hash that cannot be read shuts out only its own user', async () => {
    const broken = await create();
    await portico.sql("UPDATE users SET password_hash = 'bcrypt:99999999 damaged' WHERE id = $1", [
      broken.id,
    ]);
    portico.clock.advance(2);
    expect((await portico.passwordGrant(client, await create())).status).toBe(200);
    await api.expect('DELETE', `users/${broken.id}`);
  });

  test('whatever is accepted as a hash can be stored, read back and checked', () =>
    fc.assert(
      fc.asyncProperty(
        fc.constantFrom(HASHES.bcrypt, HASHES.Argon2i, HASHES.PBKDF2, HASHES["Django's PBKDF2"]),
        fc.nat(),
        fc.nat(3),
        fc.constantFrom('', ...'$0=,./A '),
        async (text, at, cut, sign) => {
          const hash = ImportedHash.parse([...text].toSpliced(at % text.length, cut, sign).join(''));
          if (hash instanceof Fault) return;
          expect(ImportedHash.fromStored(hash.stored).stored).toBe(hash.stored);
          expect(await hash.matches('another password')).toBe(false);
        },
      ),
      { seed: 15, numRuns: 300 },
    ));

  test('while a costly hash is stored, a failure waits as long as its check took, whoever was named', async () => {
    const costly = await create({ password_hash: HASHES.bcrypt.replace('$04$', '$06$') });
    const hasher = portico.app.get(PasswordHasher);
    const check = hasher.check.bind(hasher);
    const reported = jest.spyOn(hasher, 'check').mockImplementation(async (password, stored, options) => ({
      ...(await check(password, stored, options)),
      ms: stored?.includes('$06$') ? 400 : 1,
    }));
    portico.clock.advance(2);
    try {
      for (const email of [
        'no-one@example.com',
        (await portico.createUser()).email,
        (await create()).email,
      ]) {
        const startedAt = performance.now();
        expect((await portico.passwordGrant(client, { email, password: 'a wrong guess' })).status).toBe(400);
        // A lower bound on a timer, which no load can break.
        expect(performance.now() - startedAt).toBeGreaterThan(400);
      }
      // Two are checked at a time, so a third waits for the whole of another's turn.
      const startedAt = performance.now();
      await Promise.all(
        [1, 2, 3].map((name) =>
          portico.passwordGrant(client, { email: `nobody-${name}`, password: 'a wrong guess' }),
        ),
      );
      expect(performance.now() - startedAt).toBeGreaterThan(800);
    } finally {
      reported.mockRestore();
      await portico.sql("DELETE FROM users WHERE password_hash NOT LIKE '$%' OR id = $1", [costly.id]);
    }
    portico.clock.advance(2);
    expect(await portico.app.get(EvenPasswordChecks).failureMs()).toBe(0);
    portico.clock.reset();
  });
});

describe('subject', () => {
  test('it is the sub of every token and reply, and hints name the user by it', async () => {
    const site = await LoopbackSite.start();
    const backchannel_logout_uri = site.serve('/logout', {});
    const app = await portico.createClient({
      skip_consent: true,
      backchannel_logout_uri,
      post_logout_redirect_uris: [CALLBACK],
    });
    const user = await create({ subject: 'auth0|42' });
    const visitor = portico.visitor();
    const tokens = await portico.tokensFor(app, user, {}, visitor);
    const replies = [
      decodeJwt(tokens.access_token),
      decodeJwt(tokens.id_token),
      (await portico.call('/oauth/userinfo', { bearer: tokens.access_token })).json,
      await portico.introspect(app, tokens.access_token),
      await portico.introspect(app, tokens.refresh_token),
    ];
    expect(replies.map(({ sub }) => sub)).toEqual(Array(5).fill('auth0|42'));
    expect(
      (await visitor.open(portico.authorizeUrl(app, { prompt: 'none', id_token_hint: tokens.id_token })))
        .params.code,
    ).toBeDefined();

    await portico.post('/oauth/revoke', app, { token: tokens.refresh_token });
    expect((await portico.introspect(app, tokens.access_token)).active).toBe(false);
    const out = await visitor.open(
      `/oauth/logout?id_token_hint=${tokens.id_token}&post_logout_redirect_uri=${CALLBACK}`,
    );
    expect(out.location.href).toBe(CALLBACK);
    await eventually(() => site.requestsTo('/logout').length > 0);
    await site.stop();
    expect(decodeJwt(new URLSearchParams(site.requests[0].body).get('logout_token')).sub).toBe('auth0|42');
  });

  test("a token ends with its user's access, and does not pass to a new user with the same subject", async () => {
    const user = await create({ subject: 'reused' });
    const first = (await portico.passwordGrant(client, user)).json.access_token;
    await api.expect('DELETE', `users/${user.id}`);
    await create({ subject: 'reused' });
    expect((await portico.introspect(client, first)).active).toBe(false);
  });

  test("it never changes, and is no other user's or client's", async () => {
    const subject = randomUUID();
    const user = await create({ subject });
    await create({ subject: 'taken' });
    await api.expect('POST', 'clients', {
      client_id: 'service',
      subject: 'robot',
      grant_types: ['client_credentials'],
    });
    const service = { grant_types: ['client_credentials'] };
    const attempts = [
      ...[subject, 'taken', 'ops', 'robot'].map((one) => ['POST', 'users', { username: 'x', subject: one }]),
      ...['taken', 'robot'].map((client_id) => ['POST', 'clients', { client_id, ...service }]),
      ...[subject, 'taken', 'ops'].map((one) => ['PATCH', 'clients/service', { subject: one }]),
    ];
    for (const attempt of attempts)
      expect([attempt, (await api.send(...attempt)).status]).toEqual([attempt, 409]);
    expect([user.id, (await api.send('PATCH', `users/${user.id}`, { subject: 'other' })).status]).toEqual([
      subject,
      400,
    ]);

    const racing = await Promise.all([
      api.send('POST', 'users', { username: 'racer', subject: 'raced' }),
      api.send('POST', 'clients', { client_id: 'raced', ...service }),
    ]);
    expect(racing.map(({ status }) => status).sort()).toEqual([201, 409]);
  });

  test('a limited administrator cannot choose one', async () => {
    const limited = await AdminApi.of(portico, 'limited', 'portico:users portico:clients');
    const answers = [
      await limited.send('POST', 'users', { username: 'y', subject: 'ceo' }),
      await limited.send('PATCH', 'clients/service', { subject: 'ceo' }),
    ];
    expect(answers.map(({ status }) => status)).toEqual([403, 403]);
  });
});

test("the configuration file's hash signs no one out at a restart, and its subject is exported", async () => {
  const CONFIG_FILE = join(scratchFolder(), 'portico.json');
  const declare = (...users: object[]) => writeFileSync(CONFIG_FILE, JSON.stringify({ users }));
  const ada = { username: 'ada', password_hash: HASHES.bcrypt, subject: 'auth0|ada' };
  declare(ada);
  await (await portico.replica({ CONFIG_FILE })).stop();
  const { refresh_token } = (await portico.passwordGrant(client, { email: 'ada', password: PASSWORD })).json;

  const subject = randomUUID();
  await create({ subject });
  const other = await create();
  declare({ ...ada, username: 'countess' }, { email: other.email, subject: 'someone else', admin: true });
  const restarted = await portico.replica({ CONFIG_FILE });
  const exported = await restarted.app.get(ConfigExporter).toYaml();
  await restarted.stop();
  expect(decodeJwt((await portico.refresh(client, refresh_token)).json.access_token).sub).toBe('auth0|ada');
  expect([exported.includes(`subject: ${subject}`), exported.includes(other.id)]).toEqual([true, false]);
  expect(exported).toMatch(/subject: auth0\|ada\n +username: countess/);
  expect([(await api.get(`users/${other.id}`)).admin, JSON.stringify(restarted.logs)]).toEqual([
    false,
    expect.stringContaining('a subject never changes'),
  ]);
});
