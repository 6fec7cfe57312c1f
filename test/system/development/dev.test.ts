import { mkdirSync, readFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { findFreePort } from '../../../src/platform/http/ports.js';
import { Api } from '../../support/api.js';
import { processTree, stillRunning } from '../../support/process-tree.js';
import { environmentWith, failureOf, Program, scratchFolder } from '../../support/process.js';
import { SourceCopy } from '../../support/source-copy.js';
import { eventually } from '../../support/wait.js';

const CONTROLLER = 'src/health/health.controller.ts';

const copy = new SourceCopy();
const DATA_DIR = join(scratchFolder(), 'data');
const postgresPid = () => readFileSync(join(DATA_DIR, 'postgres/postmaster.pid'), 'utf8').split('\n')[0];
let dev: Program;
let api: Api;
let inspectorPort: number;
let firstPostgres: string;

const untilServed = (path: string, text: string) =>
  eventually(async () => (await api.call(path)).text.includes(text));

beforeAll(async () => {
  const port = await findFreePort();
  inspectorPort = await findFreePort();
  api = new Api(`http://localhost:${port}`);
  dev = new Program('npm', ['run', 'dev', '--', `--inspect=${inspectorPort}`], {
    cwd: copy.folder,
    env: environmentWith({ DATA_DIR, SERVER_PORT: String(port) }),
  });
  await dev.printed(/is ready/);
  firstPostgres = postgresPid();
});

test('a debugger can attach to the server', async () => {
  const [target] = (await new Api(`http://127.0.0.1:${inspectorPort}`).call('/json/list')).json;
  expect(target.url).toMatch(/\.dev\/main\.js$/);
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
  copy.replace('src/platform/views/document.hbs', '<body>', '<body data-edited>');
  await untilServed('/auth/login', 'data-edited');
  copy.write('.env', 'OAUTH2_BRAND_NAME=Edited');
  await untilServed('/auth/login', '· Edited');
});

test('it outlives a syntax error and a failed start', async () => {
  copy.write('src/health/new/word.ts', 'export const = ;');
  await dev.printed(/word\.ts:1[^]*waits until this compiles/);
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
