import { join } from 'node:path';
import { DataFolder } from '../../../src/platform/database/embedded/data-folder.js';
import { EmbeddedDatabase } from '../../../src/platform/database/embedded/embedded-database.js';
import { ADMIN, SECRET_KEY, type Api } from '../../support/api.js';
import { succeed } from '../../support/checkout.js';
import { query } from '../../support/database.js';
import { Portico, withPortico } from '../../support/portico.js';
import { postgresProgram, PostgresServer } from '../../support/postgres.js';
import { runPortico, scratchFolder, spawnServer } from '../../support/process.js';

const ISSUER = 'http://localhost:8080';

let postgres: PostgresServer;

beforeAll(async () => {
  postgres = await PostgresServer.start(['fsync=off']);
});

/** Uses a server, and answers with a check that another one carries on from there. */
async function use(before: Api) {
  const client = await before.register({ client_name: 'Ünï "quoted", (bracketed) \\ {braced}' });
  const tokens = (await before.passwordGrant(client, ADMIN)).json;
  const revoked = (await before.token(client)).json.access_token;
  await before.post('/oauth/revoke', client, { token: revoked });
  return async (after: Api) => {
    expect(await after.introspect(client, tokens.access_token)).toMatchObject({ active: true });
    expect(await after.introspect(client, revoked)).toEqual({ active: false });
    expect((await after.refresh(client, tokens.refresh_token)).status).toBe(200);
    expect((await after.passwordGrant(client, ADMIN)).status).toBe(200);
  };
}

test('after pg_dump and pg_restore into a new database, tokens, revocations and passwords hold', async () => {
  const original = await postgres.createDatabase();
  const restored = await postgres.createDatabase();
  const dump = join(scratchFolder(), 'portico.dump');
  let carriesOn;
  await withPortico({ ISSUER, DATABASE_URL: original }, async (portico) => {
    carriesOn = await use(portico);
    await succeed(postgresProgram('pg_dump'), ['--format=custom', `--file=${dump}`, original]);
  });
  const flags = ['--no-owner', '--no-privileges', '--single-transaction'];
  await succeed(postgresProgram('pg_restore'), [...flags, `--dbname=${restored}`, dump]);

  const withoutKey = Portico.start({
    DATABASE_URL: restored,
    SECRET_KEY: 'another key, which is long enough too',
  });
  await expect(withoutKey).rejects.toThrow('is not the key of this database');
  await withPortico({ ISSUER, DATABASE_URL: restored }, carriesOn);
});

describe('the embedded database', () => {
  const DATA_DIR = join(scratchFolder(), 'data');
  let carriesOn;

  async function move(settings: object): Promise<[number | string, string]> {
    const program = runPortico({ DATA_DIR, SECRET_KEY, ...settings }, ['move-database']);
    return [await program.ended, program.output];
  }

  test('is not moved while its server runs, from a folder without one, or to nowhere', async () => {
    const { api, program } = await spawnServer({ ISSUER, DATA_DIR });
    carriesOn = await use(api);
    const DATABASE_URL = await postgres.createDatabase();
    expect(
      await Promise.all([
        move({ DATABASE_URL }),
        move({ DATABASE_URL, DATA_DIR: scratchFolder() }),
        move({}),
      ]),
    ).toEqual([
      [1, expect.stringContaining('is in use by another Portico')],
      [1, expect.stringContaining('There is no embedded database')],
      [1, expect.stringContaining('Set OAUTH2_DATABASE_URL')],
    ]);
    const bulk = `INSERT INTO scopes SELECT 'scope' || n, '' FROM generate_series(1, 4500) AS n`;
    await query(EmbeddedDatabase.urlOf(new DataFolder(DATA_DIR)), bulk);
    await program.stop();
  });

  test('moves into an empty database under a new secret key, and never over one in use', async () => {
    const DATABASE_URL = await postgres.createDatabase();
    expect(await move({ DATABASE_URL })).toEqual([0, expect.stringMatching(/^Copied \d+ rows/)]);
    expect(await query(DATABASE_URL, `SELECT FROM scopes WHERE name LIKE 'scope%'`)).toHaveLength(4500);
    await withPortico({ ISSUER, DATABASE_URL }, carriesOn);
    expect(await move({ DATABASE_URL })).toEqual([
      1,
      expect.stringContaining('has been used by Portico already'),
    ]);
  });

  test('is backed up by copying its folder', async () => {
    const copy = join(scratchFolder(), 'copy');
    await succeed('cp', ['-R', DATA_DIR, copy]);
    await carriesOn((await spawnServer({ ISSUER, DATA_DIR: copy })).api);
  });
});
