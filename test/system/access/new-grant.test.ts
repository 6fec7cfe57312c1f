import { readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PACKAGE_ROOT } from '../../../src/platform/runtime/package.js';
import { copySources } from '../../support/checkout.js';
import { Program, scratchFolder } from '../../support/process.js';

test('a copied grant does not compile until it says who may use it and what it takes, nor a refusal without its cause and fix', async () => {
  const folder = scratchFolder();
  copySources(folder);
  symlinkSync(join(PACKAGE_ROOT, 'node_modules'), join(folder, 'node_modules'));
  const rewrite = (from: string, to: string, change: (text: string) => string) =>
    writeFileSync(join(folder, 'src', to), change(readFileSync(join(folder, 'src', from), 'utf8')));
  const original = 'oauth/grants/client-credentials.grant.ts';
  const table = 'clients/grant-types.ts';
  const addRow = (row: string) =>
    rewrite(table, table, (text) => text.replace('GRANT_RULES = {', `$& ${row},`));

  rewrite(original, 'oauth/grants/unlisted.grant.ts', (text) =>
    text.replaceAll('client_credentials', 'unlisted'),
  );
  rewrite(original, 'oauth/grants/nosy.grant.ts', (text) =>
    text.replace('return this', "form.get('password'); $&"),
  );
  addRow(
    `vague: { label: 'Vague', subjects: ['client'], consent: false, openTo: { fapiClients: true }, parameters: {} }`,
  );
  rewrite(
    'platform/http/route.ts',
    'platform/http/curt.ts',
    (text) =>
      `${text} new Refusal('conflict', 'No'); new Refusal('conflict', 'No', { cause: '' }); new Refusal('conflict', 'No', { fix: '' });`,
  );
  const compiler = new Program(process.execPath, ['node_modules/typescript/bin/tsc', '--noEmit'], {
    cwd: folder,
  });
  await compiler.ended;

  expect(compiler.output).toMatch(/unlisted\.grant\.ts.*'"unlisted"' does not satisfy/);
  expect(compiler.output).toMatch(/nosy\.grant\.ts.*'"password"' is not assignable/);
  expect(compiler.output).toMatch(
    /grant-types\.ts.*is missing.*publicClients, registeredClients, metadataDocuments/,
  );
  expect(compiler.output).toMatch(/oauth\.module\.ts.*'vague' is missing/);
  expect(compiler.output).toMatch(/curt\.ts.*Expected 3 arguments[^]*'fix' is missing[^]*'cause' is missing/);
}, 180_000);
