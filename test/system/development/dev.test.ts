import { mkdirSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { Api } from '../../support/api.js';
import { findFreePort } from '../../support/ports.js';
import { processTree, stillRunning } from '../../support/process-tree.js';
import { environmentWith, failureOf, Program, scratchFolder } from '../../support/process.js';
import { SourceCopy } from '../../support/source-copy.js';
import { eventually } from '../../support/wait.js';

const CONTROLLER = 'src/health/health.controller.ts';

const copy = new SourceCopy();
const DATA_DIR = join(scratchFolder(), 'data');
const postgresPid = () => readFileSync(join(DATA_DIR, 'postgres/postmaster.pid'), 'utf8').split('\n')[0];
let env: NodeJS.ProcessEnv;
let dev: Program;
let api: Api;

let firstPostgres: string;

const untilServed = (path: string, text: string) =>
  eventually(async () => (await api.call(path)).text.includes(text));

beforeAll(async () => {
  const port = await findFreePort();

  api = new Api(`http://localhost:${port}`);
  env = environmentWith({ DATA_DIR, SERVER_PORT: String(port) });
  copy.write('.env', 'OAUTH2_LOG_LEVEL=loud');
  dev = new Program('npm', ['run', 'dev'], { cwd: copy.folder, env });
  await dev.printed(/OAUTH2_LOG_LEVEL[^]*when you have mended this/);
  rmSync(join(copy.folder, '.env'));
  await dev.printed(/is ready/);
  firstPostgres = postgresPid();
});

test('a saved file is served, also from a new folder and when the editor saves by renaming', async () => {
  mkdirSync(join(copy.folder, 'src/health/new'));
  copy.write('src/health/new/word.ts', "export const WORD: string = 'first';");
  copy.replace(CONTROLLER, 'return { alive: true };', 'return { alive: WORD };');
  copy.write(CONTROLLER, `${copy.read(CONTROLLER)}import { WORD } from './new/word.js';\n`);
  await untilServed('/live', 'first');

  for (const word of ['second', 'third']) {
    copy.write('saved', `export const WORD: string = '${word}';`);
    renameSync(join(copy.folder, 'saved'), join(copy.folder, 'src/health/new/word.ts'));
    await untilServed('/live', word);
  }
});

test('so are a template and a new .env', async () => {
  copy.replace('src/platform/views/document.hbs', '<body ', '<body data-edited ');
  await untilServed('/auth/login', 'data-edited');
  copy.write('.env', 'OAUTH2_BRAND_NAME=Edited');
  await untilServed('/auth/login', '· Edited');
});

test('so is a configuration file that .env names only later', async () => {
  copy.write('portico.yaml', 'scopes: [{ name: earlier }]');
  copy.write('.env', 'OAUTH2_CONFIG_FILE=portico.yaml');
  await untilServed('/.well-known/openid-configuration', 'earlier');
  copy.write('portico.yaml', 'scopes: [{ name: later }]');
  await untilServed('/.well-known/openid-configuration', 'later');
});

test('a migration runs once it has a number and some SQL', async () => {
  copy.write('migrations/NNNN-new.sql', '');
  await dev.printed(/NNNN-new\.sql needs a number/);
  renameSync(join(copy.folder, 'migrations/NNNN-new.sql'), join(copy.folder, 'migrations/9999-new.sql'));
  await untilServed('/live', 'alive');
  copy.write('migrations/9999-new.sql', "UPDATE scopes SET name = 'migrated' WHERE name = 'earlier'");
  await untilServed('/.well-known/openid-configuration', 'migrated');
});

test('it outlives a syntax error and a failed start', async () => {
  copy.write('src/health/new/word.ts', 'export const = ;');
  await dev.printed(/word\.ts:1[^]*when you have mended this/);
  copy.write('src/health/new/word.ts', "throw new Error('at start'); export const WORD = 0;");
  await dev.printed(/at start[^]*Save a file to start it again/);
  copy.write('src/health/new/word.ts', "export const WORD = 'mended';");
  await untilServed('/live', 'mended');
});

test('the log is readable, and a stack names the line of the source', async () => {
  const thrown = "throw new Error('on purpose');";
  copy.replace(CONTROLLER, 'return { alive: WORD };', thrown);
  const line = copy.read(CONTROLLER).split(thrown)[0].split('\n').length;
  await untilServed('/live', 'server_error');
  const [, logged] = await dev.printed(
    /ERROR: unexpected error[^]*?on purpose\n.*src\/health\/health\.controller\.ts:(\d+)/,
  );
  expect(Number(logged)).toBe(line);
});

test('the database has stayed up, takes no second server, and stops with the command', async () => {
  expect(postgresPid()).toBe(firstPostgres);
  expect(await failureOf({ DATA_DIR })).toMatch(/is in use by another Portico/);

  const processes = processTree(dev.child.pid);
  expect(processes).toContain(Number(firstPostgres));
  await dev.stop('SIGINT');
  await eventually(() => stillRunning(processes).length === 0);
});

test('a debugger can attach, also after a restart, and a killed command leaves nothing running', async () => {
  const inspector = await findFreePort();
  const debug = new Program(process.execPath, ['scripts/dev/run.js', `--inspect=${inspector}`], {
    cwd: copy.folder,
    env,
  });
  await debug.printed(/is ready/);
  copy.replace(CONTROLLER, "throw new Error('on purpose');", "return { alive: 'again' };");
  await untilServed('/live', 'again');
  const [target] = (await new Api(`http://127.0.0.1:${inspector}`).call('/json/list')).json;
  expect(target.url).toMatch(/\.dev\/main\.js$/);

  const processes = processTree(debug.child.pid);
  debug.child.kill('SIGKILL');
  await eventually(() => stillRunning(processes).length === 0);
});
