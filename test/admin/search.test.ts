import fc from 'fast-check';
import { AdminApi } from '../support/administration.js';
import { Portico } from '../support/portico.js';

let portico: Portico;
let api: AdminApi;

beforeAll(async () => {
  portico = await Portico.start();
  api = await AdminApi.of(portico);
});
afterAll(() => portico.stop());

const emailsFor = async (search: string) => (await api.all('users', { search })).map(({ email }) => email);

test('a search matches from the start of any word, in any case, and follows changes', async () => {
  const email = 'zoe.unal@mail.example.org';
  const { id } = await api.expect('POST', 'users', {
    email,
    profile: { given_name: 'Zoë', family_name: 'Ünal' },
  });
  for (const search of ['ZOE', 'unal@mail', 'example.org', 'ünal', ' zoë ün', 'zoe\u0308', email, id])
    expect([search, await emailsFor(search)]).toEqual([search, [email]]);
  for (const search of ['nal', '%', 'z_e', "' OR true --"])
    expect([search, await emailsFor(search)]).toEqual([search, []]);

  await api.expect('PATCH', `users/${id}`, { profile: { name: 'Zoë Demir' } });
  expect([await emailsFor('ünal'), await emailsFor('demir')]).toEqual([[], [email]]);
});

test('paging through any search gives each matching client exactly once', async () => {
  const texts = (maxLength: number) =>
    fc.string({ unit: fc.constantFrom(...'abAÉé .%_'), minLength: 1, maxLength });
  const names = fc.sample(texts(10), { numRuns: 40, seed: 4 });
  for (const [index, client_name] of names.entries())
    await api.expect('POST', 'clients', { client_id: `${index}`, client_name, grant_types: [] });
  expect(await api.all('clients', { limit: '3' })).toEqual(await api.all('clients'));

  const matches = (name: string, search: string) =>
    [...name].some((_, at) => (at === 0 || ' ._'.includes(name[at - 1])) && name.startsWith(search, at));
  const property = fc.asyncProperty(
    texts(2).filter((text) => text === text.trim()),
    fc.integer({ min: 1, max: 9 }),
    async (search, limit) => {
      const found = await api.all('clients', { search, limit: String(limit) });
      const expected = names.flatMap((name, index) =>
        matches(name.toLowerCase(), search.toLowerCase()) ? index : [],
      );
      expect(found.map(({ client_id }) => Number(client_id)).sort((a, b) => a - b)).toEqual(expected);
    },
  );
  await fc.assert(property, { numRuns: 40, seed: 4 });
});
