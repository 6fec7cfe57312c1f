import { Program } from '../../support/process.js';
import { SourceCopy } from '../../support/source-copy.js';

test('a copied grant does not compile until it says who may use it and what it takes, nor a refusal without its cause and fix, nor a user field without its column', async () => {
  const copy = new SourceCopy();
  const rewrite = (from: string, to: string, change: (text: string) => string) =>
    copy.write(`src/${to}`, change(copy.read(`src/${from}`)));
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
  copy.replace('src/users/user-fields.ts', 'class UserFields {', 'class UserFields { shoe_size?: number;');
  const compiler = new Program(process.execPath, ['node_modules/typescript/bin/tsc', '--noEmit'], {
    cwd: copy.folder,
  });
  await compiler.ended;

  expect(compiler.output).toMatch(/unlisted\.grant\.ts.*'"unlisted"' does not satisfy/);
  expect(compiler.output).toMatch(/nosy\.grant\.ts.*'"password"' is not assignable/);
  expect(compiler.output).toMatch(
    /grant-types\.ts.*is missing.*publicClients, registeredClients, metadataDocuments/,
  );
  expect(compiler.output).toMatch(/oauth\.module\.ts.*'vague' is missing/);
  expect(compiler.output).toMatch(/curt\.ts.*Expected 3 arguments[^]*'fix' is missing[^]*'cause' is missing/);
  expect(compiler.output).toMatch(/user-columns\.ts[^]*"shoeSize"/);
}, 180_000);
