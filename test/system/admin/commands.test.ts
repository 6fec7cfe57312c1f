import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'yaml';
import { VERSION } from '../../../src/platform/runtime/package.js';
import { IdentitiesService } from '../../../src/users/identities/identities.service.js';
import { AdminApi, equip } from '../../support/administration.js';
import { ADMIN, SECRET_KEY } from '../../support/api.js';
import { createDatabase } from '../../support/database.js';
import { Portico } from '../../support/portico.js';
import { runPortico, scratchFolder } from '../../support/process.js';

async function run(args: string, settings = {}, { input = '', cwd = scratchFolder() } = {}) {
  const program = runPortico(settings, args.split(' '), { cwd });
  program.child.stdin.end(input);
  return { status: await program.ended, output: program.output };
}

test('--help and --version answer even when the settings are wrong', async () => {
  const broken = { SERVER_PORT: 'none' };
  expect(await run('--version', broken)).toEqual({ status: 0, output: `${VERSION}\n` });
  expect(await run('config --help', broken)).toEqual({
    status: 0,
    output: expect.stringContaining('admin reset-password'),
  });
});

test.each([
  ['config chek', 'Did you mean "config check"?'],
  ['frobnicate', 'Unknown command "frobnicate".\n'],
  ['--port 80', 'Unknown option'],
  ['migrate now', 'Too many arguments'],
])('%s is a usage error', async (args, words) => {
  expect(await run(args)).toEqual({ status: 2, output: expect.stringContaining(words) });
});

test('config check reads .env and needs no database', async () => {
  const cwd = scratchFolder();
  writeFileSync(join(cwd, 'portico.yaml'), 'users:\n  - email: a@example.com\n    password: ${PASSWORD}\n');
  const unreachable = { DATABASE_URL: `${await createDatabase()}_missing`, SECRET_KEY };
  expect(await run('config check portico.yaml', unreachable, { cwd })).toEqual({
    status: 1,
    output: 'portico.yaml, line 3: users[0].password needs the variable PASSWORD, which is not set.\n',
  });
  writeFileSync(
    join(cwd, '.env'),
    'OAUTH2_CONFIG_FILE=portico.yaml\nPASSWORD="long enough"\nOAUTH2_MAIL_FROM=id@example.com\nOAUTH2_DATA_DIR=data\nPGTZ=UTC',
  );
  expect(await run('config check', unreachable, { cwd })).toEqual({
    status: 0,
    output: expect.stringMatching(
      /MAIL_FROM has no effect.*PGTZ is ignored.*DATA_DIR has no effect.*declares 1 user/s,
    ),
  });
});

describe('with a database', () => {
  let portico: Portico;
  let settings: Record<string, string>;
  let migration: Awaited<ReturnType<typeof run>>;

  beforeAll(async () => {
    settings = { DATABASE_URL: await createDatabase(), SECRET_KEY, ADMIN_EMAIL: ADMIN.email };
    migration = await run('migrate', settings);
    portico = await Portico.start(settings);
  });
  afterAll(() => portico.stop());

  test('migrate names what it applied', () => {
    expect(migration).toEqual({
      status: 0,
      output: expect.stringMatching(/^Applied migrations: core, .*admin/),
    });
  });

  test('config export prints YAML and nothing else', async () => {
    const { status, output } = await run('config export', settings);
    expect([status, parse(output).users]).toEqual([
      0,
      [{ email: ADMIN.email, admin: true, email_verified: expect.any(Boolean) }],
    ]);
  });

  test('admin reset-password lets a locked-out administrator back in, and is audited', async () => {
    const api = await AdminApi.of(portico);
    await equip(portico, (await api.all('users'))[0]);
    const { output } = await run('admin reset-password --remove-factors --unlink-providers', settings);
    expect([output, await portico.sql('TABLE identities')]).toEqual([
      expect.stringContaining('were unlinked: github'),
      [],
    ]);
    const visitor = portico.visitor();
    await visitor.signIn({ email: ADMIN.email, password: /Password {2}(\S+)/.exec(output)[1] });
    expect((await visitor.send('/admin')).status).toBe(200);
    expect(await api.all('audit', { type: 'password_changed' })).toMatchObject([{ actor: 'command line' }]);
  });

  test('it takes a password from standard input, and refuses a short one or an unknown user', async () => {
    const user = await portico.createUser();
    const identity = { provider: 'google', issuer: 'https://google.example', subject: '1', label: 'Ada' };
    await portico.transaction((tx) => portico.app.get(IdentitiesService).link(tx, user.id, identity));
    const reset = (email: string, input: string) =>
      run(`admin reset-password ${email} --password-stdin`, settings, { input });
    const [done, short, unknown] = await Promise.all([
      reset(user.email, 'chosen by a script\r\n'),
      reset(user.email, 'short'),
      reset('no-one@example.com', 'long enough'),
    ]);
    expect(done).toEqual({ status: 0, output: expect.not.stringContaining('chosen') });
    expect(done.output).toContain('can still sign in through google');
    expect(short).toEqual({ status: 1, output: expect.stringContaining('at least 8 characters') });
    expect(unknown).toEqual({
      status: 1,
      output: 'There is no user with the address or username no-one@example.com.\n',
    });
    const answer = await portico.passwordGrant(await portico.createClient(), {
      ...user,
      password: 'chosen by a script',
    });
    expect(answer.status).toBe(200);
  });
});
