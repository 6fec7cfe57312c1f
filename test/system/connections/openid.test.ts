import { decodeJwt } from 'jose';
import { AdminApi } from '../../support/administration.js';
import { startOidcProvider, UPSTREAM_SECRET } from '../../support/oidc-provider.js';
import { Portico } from '../../support/portico.js';
import { findFreePort } from '../../support/ports.js';
import { Program } from '../../support/process.js';
import { Visitor } from '../../support/visitor.js';
import { eventually } from '../../support/wait.js';

let portico: Portico;
let app;
const upstreams: Record<string, { issuer: string; program: Program }> = {};

beforeAll(async () => {
  portico = await Portico.start();
  const api = await AdminApi.of(portico);
  app = await portico.createClient({ skip_consent: true });
  for (const name of ['north', 'south']) {
    const issuer = `http://127.0.0.1:${await findFreePort()}`;
    const fields = {
      name,
      type: 'oidc',
      issuer,
      client_id: 'portico',
      client_secret: UPSTREAM_SECRET,
      domains: [`${name}.example`],
      group_mapping: { '*': `${name}:*` },
    };
    const { redirect_uri } = await api.expect('POST', 'connections', fields);
    upstreams[name] = { issuer, program: await startOidcProvider(issuer, redirect_uri, `${name}.example`) };
  }
});
afterAll(() => portico.stop());

/** Types an address here, and goes through whichever pages the provider shows. */
async function visit(
  name: string,
  { params = {}, here = portico.visitor(), there = new Visitor(upstreams[name].issuer) } = {},
) {
  const departure = await here.signIn(
    { email: `grace@${name}.example`, password: '' },
    await here.open(portico.authorizeUrl(app, { scope: 'openid groups', ...params })),
  );
  let page = await there.open(departure.location.href);
  const wasAsked = page.html.querySelector('input[name=login]') !== null;
  while (!page.location) page = await there.submit(page, { login: 'grace', password: 'any' });
  const claims = async () =>
    decodeJwt((await portico.redeem(app, (await here.open(page.location.href)).params.code)).json.id_token);
  return { here, there, wasAsked, callback: page.location.href, claims };
}

test("two at once, in one browser, give two users with their own groups, and take none of each other's answers", async () => {
  const here = portico.visitor();
  const north = await visit('north', { here });
  const south = await visit('south', { here });
  expect((await here.open(north.callback.replace('/north', '/south'))).status).toBe(400);
  const first = await north.claims();
  const second = await south.claims();
  expect([first.groups, second.groups, first.sub === second.sub]).toEqual([
    ['north:staff'],
    ['south:staff'],
    false,
  ]);
});

test('its session is enough for a max_age that it meets, and not for prompt=login', async () => {
  const { there, claims } = await visit('north', { params: { max_age: '600' } });
  const { auth_time } = await claims();
  await eventually(() => Date.now() / 1000 > Number(auth_time) + 2);
  const passed = await visit('north', { there, params: { max_age: '600' } });
  expect([passed.wasAsked, (await passed.claims()).auth_time]).toEqual([false, auth_time]);
  const forced = await visit('north', { there, params: { prompt: 'login' } });
  expect([forced.wasAsked, Number((await forced.claims()).auth_time) > Number(auth_time)]).toEqual([
    true,
    true,
  ]);
});

test('one goes on while the other is down', async () => {
  const { here, callback } = await visit('south');
  await upstreams.south.program.stop();
  expect((await here.open(callback)).status).toBe(502);
  expect((await (await visit('north')).claims()).groups).toEqual(['north:staff']);
});
