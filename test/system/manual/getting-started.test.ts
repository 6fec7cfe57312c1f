import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'yaml';
import { Api } from '../../support/api.js';
import { fillSignIn, launchChromium, openPage } from '../../support/chromium.js';
import { call } from '../../support/http.js';
import { findFreePort } from '../../support/ports.js';
import { scratchFolder } from '../../support/process.js';
import { blocksOf, blockWith, read } from './pages.js';
import { ShellBlocks, TUTORIAL_PAGES } from './shell-blocks.js';
import { builtClone, type Ports, Terminal, withPorts } from './terminal.js';

const [PAGE, EXAMPLES] = TUTORIAL_PAGES;
const USER = { email: 'user@example.com', password: 'password123' };

const shell = new ShellBlocks(TUTORIAL_PAGES);
const ports: Ports = {};
const dataFolder = scratchFolder();
let clone: string;

const urlOf = (port: number) => `http://localhost:${ports[port]}`;
const terminal = () =>
  new Terminal(clone, ports, { OAUTH2_SERVER_PORT: String(ports[8080]), OAUTH2_DATA_DIR: dataFolder });

beforeAll(async () => {
  for (const port of [3000, 4000, 5000, 8080]) ports[port] = await findFreePort();
  clone = builtClone();
  for (const name of readdirSync(join(clone, 'examples'), { recursive: true, encoding: 'utf8' })) {
    const path = join(clone, 'examples', name);
    if (/\.(js|ts|yaml)$/.test(name)) writeFileSync(path, withPorts(readFileSync(path, 'utf8'), ports));
  }
});
afterEach(() => Terminal.closeAll());

/** What matters of a project from `nest new`: ES modules, Express, and its compiler options. */
function createNestProject(folder: string): void {
  const { dependencies } = JSON.parse(read('package.json'));
  const modules = join(clone, 'node_modules');
  const files = {
    'package.json': JSON.stringify({
      type: 'module',
      scripts: { start: `${modules}/.bin/tsc --typeRoots ${modules}/@types && node dist/main.js` },
      dependencies: {
        '@nestjs/common': dependencies['@nestjs/common'],
        '@nestjs/core': dependencies['@nestjs/core'],
        '@nestjs/platform-express': '^12.0.1',
      },
    }),
    'tsconfig.json': read('examples/nest-api/tsconfig.json'),
    'src/main.ts': `import { NestFactory } from '@nestjs/core';
      import { AppModule } from './app.module.js';
      await (await NestFactory.create(AppModule)).listen(process.env.PORT!, '127.0.0.1');
      console.log('listening');`,
  };
  mkdirSync(join(folder, 'src'), { recursive: true });
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
}

shell.cannotRun([{ page: PAGE, words: '@nestjs/cli', reason: 'The Nest CLI needs Node.js 22.' }]);

shell.test(
  PAGE,
  "from npm start to the reader's own API and app",
  ['portico.yaml npm start', 'PORT=4000 npm start', 'get_token()', '-X DELETE', 'node app.mjs'],
  async (startPortico, startApi, goodToken, badTokens, startApp) => {
    createNestProject(join(clone, '../notes-api'));
    await Promise.all([
      terminal()
        .start(startPortico, /Email +admin@localhost\s+Password +\S+[^]+is ready at/)
        .then(() => terminal().start(startApp, /is ready/)),
      terminal().start(startApi, /listening/),
    ]);

    const third = terminal();
    expect(await third.run(goodToken)).toBe(blockWith(PAGE, '} 200').code.trim());
    expect(await third.run(badTokens)).toBe(blockWith(PAGE, '} 403').code.trim());
    expect((await call(`${urlOf(4000)}/notes`)).headers.get('www-authenticate')).toMatch(/^Bearer realm=/);

    const browser = await launchChromium();
    try {
      const { page, problems } = await openPage(browser);
      await page.goto(urlOf(3000));
      await page.getByRole('link', { name: 'Sign in' }).click();
      await fillSignIn(page, USER);
      await page.getByRole('button', { name: 'Allow' }).click();
      await page.getByText(`Signed in as ${USER.email}`).waitFor();
      expect(await page.getByRole('listitem').allInnerTexts()).toEqual(['Buy milk', 'Rotate the secret']);
      expect(problems).toEqual([]);
    } finally {
      await browser.close();
    }
  },
);

shell.test(
  EXAMPLES,
  'the examples start as they are, and find each other',
  ['npm start', 'node examples/api.js', 'for CLIENT in'],
  async (startPortico, examples, byRole) => {
    await terminal().start(startPortico, /is ready/);
    const commands = examples.trim().split('\n');
    await Promise.all(commands.map((command) => terminal().start(command, /is ready/)));

    const job = { id: 'notes-job', secret: 'example-job-secret' };
    const bearer = (await new Api(urlOf(8080)).token(job, { resource: urlOf(4000) })).json.access_token;
    expect((await call(`${urlOf(4000)}/notes`, { bearer })).json.owner).toBe(job.id);
    expect(await terminal().run(byRole)).toBe(blockWith(EXAMPLES, '} 403').code.trim());
    expect((await call(`${urlOf(3000)}/login`)).location.origin).toBe(urlOf(8080));
    const metadata = await call(`${urlOf(5000)}/.well-known/oauth-protected-resource/mcp`);
    expect(metadata.json.authorization_servers).toEqual([urlOf(8080)]);
  },
);

test('what the page quotes is in the examples', () => {
  const example = parse(read('examples/portico.yaml'));
  for (const [list, entries] of Object.entries<object[]>(parse(blockWith(PAGE, 'resources:').code))) {
    expect(example[list]).toEqual(expect.arrayContaining(entries.map((one) => expect.objectContaining(one))));
  }

  const unindented = (code: string) => code.replace(/^ +/gm, '');
  const sources = ['app.module.ts', 'notes/notes.controller.ts'].map((name) =>
    unindented(read(`examples/nest-api/src/${name}`)),
  );
  const quotes = blocksOf(PAGE).filter(({ language }) => language === 'ts');
  expect(sources).toEqual(quotes.map(({ code }) => expect.stringContaining(unindented(code))));
});

test('every shell block of these pages is run, or listed with the reason why not', () => {
  expect(shell.unaccounted()).toEqual([]);
});
