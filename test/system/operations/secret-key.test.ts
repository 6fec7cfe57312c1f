import { ADMIN, SECRET_KEY as OLD } from '../../support/api.js';
import { createDatabase } from '../../support/database.js';
import { withPortico } from '../../support/portico.js';

const NEW = 'the next secret key, long enough to pass';
const WRONG = 'a key that the database has never seen';
const REFUSED = /^OAUTH2_SECRET_KEY is not the key of this database; to change keys/;

let start: (key: string, previous?: string) => Promise<void>;

beforeEach(async () => {
  const DATABASE_URL = await createDatabase();
  let client;
  let refreshToken;
  // Each start proves that the client's secret, the refresh token and the signing key are still readable.
  start = (SECRET_KEY, PREVIOUS_SECRET_KEY) =>
    withPortico({ DATABASE_URL, SECRET_KEY, PREVIOUS_SECRET_KEY }, async (portico) => {
      client ??= await portico.createClient();
      refreshToken ??= (await portico.passwordGrant(client, ADMIN)).json.refresh_token;
      const answer = await portico.refresh(client, refreshToken);
      expect(answer.status).toBe(200);
      refreshToken = answer.json.refresh_token;
    });
  await start(OLD);
});

test('a wrong key stops start-up and changes nothing', async () => {
  await expect(start(WRONG)).rejects.toThrow(REFUSED);
  await expect(start(WRONG, NEW)).rejects.toThrow(/^Neither OAUTH2_SECRET_KEY nor/);
  await start(OLD);
});

test('during a change either key starts a replica, and afterwards only the new one', async () => {
  await start(NEW, OLD);
  await start(OLD);
  await start(NEW);
  await expect(start(OLD)).rejects.toThrow(REFUSED);
  await start(NEW, OLD);
});

test('a change can be taken back by swapping the keys', async () => {
  await start(NEW, OLD);
  await start(OLD, NEW);
  await start(OLD);
  await expect(start(NEW)).rejects.toThrow(REFUSED);
});
