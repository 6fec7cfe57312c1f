import type { SpawnOptions } from 'node:child_process';
import { existsSync, readdirSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { Api } from '../../support/api.js';
import { copySources, NPM_ENVIRONMENT, succeed } from '../../support/checkout.js';
import { findFreePort } from '../../support/ports.js';
import { giveToOrdinaryUser, ORDINARY_USER, processTree, stillRunning } from '../../support/process-tree.js';
import { Program, scratchFolder } from '../../support/process.js';
import { eventually } from '../../support/wait.js';

const INSTALL_MS = 400_000;
jest.setTimeout(INSTALL_MS);

const home = scratchFolder();
const checkout = join(home, 'portico');

beforeAll(async () => {
  copySources(checkout);
  const author = '-c user.name=Test -c user.email=test@example.com -c commit.gpgsign=false';
  await succeed('sh', ['-c', `git init -q && git add -A && git ${author} commit -qm Sources`], {
    cwd: checkout,
  });
});

/** Starts it with no setting but a port, does what its output suggests, and presses Ctrl-C. */
async function useAsNewUser(command: string, args: string[], options: SpawnOptions) {
  const port = await findFreePort();
  const env = { ...options.env, OAUTH2_SERVER_PORT: String(port) };
  const program = new Program(command, args, { ...options, env, detached: true });
  await program.printed(/is ready/, INSTALL_MS);

  const api = new Api(`http://localhost:${port}`);
  const [, email, password] = /Email +(\S+)\s+Password +(\S+)/.exec(program.output);
  const tokens = await api.tokensFor(await api.register(), { email, password });
  expect(tokens.id_token).toBeDefined();
  const page = await api.visitor().open('/swagger-ui');
  const files = page.html.querySelectorAll('script[src], link[rel=stylesheet]');
  expect(files).not.toEqual([]);
  for (const file of files) {
    const answer = await api.visitor().open(file.getAttribute('src') ?? file.getAttribute('href'));
    expect(answer.status).toBe(200);
  }

  const processes = processTree(program.child.pid);
  expect(stillRunning(processes)).toContain('postgres');
  // A terminal signals the whole foreground group.
  process.kill(-program.child.pid, 'SIGINT');
  await program.ended;
  await eventually(() => expect(stillRunning(processes)).toEqual([]) ?? true);
  expect(program.output).not.toMatch(/npm error|\n +at /);
  return program.output;
}

const installedTools = () =>
  ['jest', 'typescript', 'eslint'].filter((name) => existsSync(join(checkout, 'node_modules', name)));

test('npm start in a fresh clone, below a home that only its owner can enter', async () => {
  expect(statSync(home).mode & 0o777).toBe(0o700);
  await useAsNewUser('npm', ['start'], {
    cwd: checkout,
    env: { ...NPM_ENVIRONMENT, XDG_DATA_HOME: join(home, 'data') },
  });
  expect(installedTools()).toEqual([]);
});

test('a second npm start installs and builds nothing', async () => {
  const env = { ...NPM_ENVIRONMENT, XDG_DATA_HOME: join(home, 'other data') };
  expect(await useAsNewUser('npm', ['start'], { cwd: checkout, env })).not.toMatch(/Installing|Building/);
});

test('npm builds what has changed after an install that left the tools out', async () => {
  rmSync(join(checkout, 'dist'), { recursive: true });
  await succeed('npm', ['run', 'prepare'], { cwd: checkout });
  expect(existsSync(join(checkout, 'dist/main.js'))).toBe(true);
  expect(installedTools()).toEqual([]);
});

test('the first command that needs the tools adds them, and changes no file of the clone', async () => {
  await succeed('npm', ['run', 'pretest'], { cwd: checkout });
  expect(installedTools()).toHaveLength(3);
  expect(await succeed('git', ['status', '--porcelain'], { cwd: checkout })).toBe('');
});

test('portico, installed globally from npm pack', async () => {
  const prefix = scratchFolder();
  await succeed('npm', ['pack', '--pack-destination', prefix], { cwd: checkout });
  await succeed('npm', ['install', '--global', '--prefix', prefix, `./${readdirSync(prefix)[0]}`], {
    cwd: prefix,
  });
  await useAsNewUser(join(prefix, 'bin/portico'), [], {
    cwd: prefix,
    env: { PATH: process.env.PATH, HOME: prefix },
  });
});

test('portico, installed into a project from a git URL', async () => {
  const project = scratchFolder();
  await succeed('npm', ['install', '--prefix', project, `git+file://${checkout}`], { cwd: project });
  const env = { PATH: process.env.PATH, HOME: project };
  await useAsNewUser(join(project, 'node_modules/.bin/portico'), [], { cwd: project, env });
});

test('npm start as an ordinary user', async () => {
  giveToOrdinaryUser(home);
  const env = { PATH: process.env.PATH, HOME: home, npm_config_update_notifier: 'false' };
  await useAsNewUser('npm', ['start'], { ...ORDINARY_USER, cwd: checkout, env });
});
