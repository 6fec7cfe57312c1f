import { HttpServer } from '../../src/platform/http/http-server.js';
import { AdminApi, signedIn } from '../support/administration.js';
import { ADMIN } from '../support/api.js';
import type { Answer } from '../support/http.js';
import { Portico } from '../support/portico.js';
import { formOn, type Visitor } from '../support/visitor.js';

let portico: Portico;
let admin: Visitor;
let pages: { method: string; path: string }[];
let operations: typeof pages;

beforeAll(async () => {
  portico = await Portico.start();
  admin = await signedIn(portico);
  const routes = portico.app
    .get(HttpServer)
    .routes.filter(({ url, method }) => url.startsWith('/admin') && method !== 'HEAD')
    .map(({ url, method }) => ({ method, path: url.replace(/:\w+/g, 'x') }));
  pages = routes.filter(({ path }) => !path.startsWith('/admin/api/'));
  operations = routes.filter(({ path }) => path.startsWith('/admin/api/'));
});
afterAll(() => portico.stop());

/** The distinct things that `observe` makes of the answers, each with the first route that gave it. */
async function outcomes(routes: typeof pages, observe: (route: (typeof pages)[0]) => Promise<unknown>) {
  expect(routes.length).toBeGreaterThan(20);
  const seen = {};
  for (const route of routes) seen[String(await observe(route))] ??= `${route.method} ${route.path}`;
  return seen;
}

const only = (outcome: string) => ({ [outcome]: expect.any(String) });
const whereTo = ({ status, location }: Answer) => `${status} ${location?.pathname}`;
const formTokenOf = async (visitor: Visitor) => formOn(await visitor.open('/auth/logout')).hidden;
const withBearer = (bearer?: string) =>
  outcomes(operations, async ({ method, path }) => (await portico.call(path, { method, bearer })).outcome);

test('every page sends an anonymous browser to sign in, even one with an admin token', async () => {
  const { token } = await AdminApi.of(portico);
  for (const bearer of [undefined, token]) {
    const seen = await outcomes(pages, async ({ method, path }) =>
      whereTo(await portico.call(path, { method, bearer })),
    );
    expect(seen).toEqual(only('302 /auth/login'));
  }
});

test('every page refuses an ordinary user, even with their own form token', async () => {
  const visitor = await signedIn(portico, await portico.createUser());
  const form = { ...(await formTokenOf(visitor)), decision: 'allow' };
  const seen = await outcomes(pages, async ({ method, path }) => {
    const answer = await visitor.send(path, method === 'POST' ? { form } : {});
    return [answer.status, /not an administrator/.test(portico.refusalOf(answer)?.cause)];
  });
  expect(seen).toEqual(only('403,true'));
});

test("every form refuses an administrator's post without its token, with another's, or from another site", async () => {
  const posts = pages.filter(({ method }) => method === 'POST');
  const own = await formTokenOf(admin);
  for (const request of [
    { form: { decision: 'allow' } },
    { form: await formTokenOf(await signedIn(portico)) },
    { form: own, headers: { 'sec-fetch-site': 'cross-site' } },
  ]) {
    expect(await outcomes(posts, async ({ path }) => (await admin.send(path, request)).status)).toEqual(
      only('403'),
    );
  }
  const admitted = await outcomes(posts, async ({ path }) => (await admin.send(path, { form: own })).status);
  expect(Object.keys(admitted)).toEqual(['200', '303', '400', '404']);
});

test("every operation refuses an anonymous caller, a made-up token and an administrator's cookie", async () => {
  expect(await withBearer()).toEqual(only('401,invalid_token'));
  expect(await withBearer('made-up')).toEqual(only('401,invalid_token'));
  const byCookie = await outcomes(
    operations,
    async ({ method, path }) => (await admin.send(path, { method })).outcome,
  );
  expect(byCookie).toEqual(only('401,invalid_token'));
});

test('every operation refuses a token without admin, and that of a user who is no administrator', async () => {
  const client = await portico.createClient({ scope: 'admin read' });
  const demoted = await portico.createUser({ admin: true });
  const tokens = [
    await portico.token(client, { scope: 'read' }),
    await portico.passwordGrant(client, ADMIN, { scope: 'read' }),
    await portico.passwordGrant(client, await portico.createUser(), { scope: 'admin read' }),
    await portico.passwordGrant(client, demoted, { scope: 'admin' }),
  ];
  await (await AdminApi.of(portico, 'demoter')).expect('PATCH', `users/${demoted.id}`, { admin: false });
  for (const { json } of tokens)
    expect(await withBearer(json.access_token)).toEqual(only('403,insufficient_scope'));
});

test('NUL, or a very long value, in any id or parameter is never a server error', async () => {
  const { token: bearer } = await AdminApi.of(portico, 'fuzzer');
  const form = { ...(await formTokenOf(admin)), decision: 'allow' };
  const { id } = await portico.createUser();
  for (const bad of ['%00', 'é'.repeat(300)]) {
    const query = ['search', 'cursor', 'key', 'user', 'client_id', 'sink']
      .map((name) => `${name}=${bad}`)
      .join('&');
    const seen = await outcomes([...pages, ...operations], async ({ method, path }) => {
      const url = `${path.replace(/users\/x(?=\/.+\/x)/, `users/${id}`).replace(/\/x\b/g, `/${bad}`)}?${query}`;
      const body = path.startsWith('/admin/api/') ? { json: { overlap: 0 } } : { form };
      return (await admin.send(url, { method, bearer, ...(method !== 'GET' && body) })).status >= 500;
    });
    expect(seen).toEqual(only('false'));
  }
});

test('OpenAPI has every operation, with its security and a reply', async () => {
  const { paths } = (await portico.call('/openapi.json')).json;
  const documented = Object.entries(paths)
    .filter(([path]) => path.startsWith('/admin/api/'))
    .flatMap(([path, methods]) =>
      Object.entries(methods).map(([method, { security, responses }]) => {
        expect([security.slice(0, 2), Object.keys(responses)[0][0]]).toEqual([
          [{ bearer: [] }, { oauth: ['admin'] }],
          '2',
        ]);
        return `${method.toUpperCase()} ${path.replace(/\{\w+\}/g, 'x')}`;
      }),
    );
  expect(documented.sort()).toEqual(operations.map(({ method, path }) => `${method} ${path}`).sort());
});
