import { decodeJwt } from 'jose';
import { passPages } from '../support/api.js';
import { follow, problemOn } from '../support/authenticators.js';
import { startOidcProvider, UPSTREAM_SECRET } from '../support/oidc-provider.js';
import { Portico } from '../support/portico.js';
import { findFreePort } from '../support/ports.js';
import { Visitor } from '../support/visitor.js';

let portico: Portico;
let issuer: string;
let client;

beforeAll(async () => {
  issuer = `http://127.0.0.1:${await findFreePort()}`;
  const credentials = { OIDC_CLIENT_ID: 'portico', OIDC_CLIENT_SECRET: UPSTREAM_SECRET };
  portico = await Portico.start({ OIDC_ISSUER: issuer, OIDC_NAME: 'Head <office>', ...credentials });
  client = await portico.createClient();
  await startOidcProvider(issuer, `${portico.url}/auth/callback/oidc`);
});
afterAll(() => portico.stop());

async function leave() {
  const here = portico.visitor();
  const there = new Visitor(issuer);
  const signIn = await here.open(portico.authorizeUrl(client, { scope: 'openid email profile' }));
  const departure = await follow(here, signIn, 'Continue with Head <office>');
  return { here, there, login: await there.open(departure.location.href) };
}

async function tokensAs(name: string) {
  const { here, there, login } = await leave();
  const back = await there.submit(await there.submit(login, { login: name, password: 'any' }));
  const answer = await passPages(here, await here.open(back.location.href), undefined);
  return (await portico.redeem(client, answer.params.code)).json;
}

test('a user of oidc-provider signs in to an app, and is the same user the next time', async () => {
  const { access_token, id_token } = await tokensAs('grace');
  const { sub } = decodeJwt(id_token);
  expect((await portico.call('/oauth/userinfo', { bearer: access_token })).json).toMatchObject({
    sub,
    name: 'Grace Hopper',
    email: 'grace@upstream.example',
    email_verified: true,
  });
  expect(decodeJwt((await tokensAs('grace')).id_token).sub).toBe(sub);
  expect(decodeJwt((await tokensAs('alan')).id_token).sub).not.toBe(sub);
});

test('cancelling there leads back to the sign-in page', async () => {
  const { here, there, login } = await leave();
  const back = await follow(there, login, '[ Cancel ]');
  expect(problemOn(await here.open(back.location.href))).toMatch(/Head <office> was cancelled/);
});

test('a provider that promises `iss` in its callbacks is held to it', async () => {
  const { here, there, login } = await leave();
  const callback = (await there.submit(await there.submit(login, { login: 'grace', password: 'any' })))
    .location;
  callback.searchParams.delete('iss');
  expect(portico.refusalOf(await here.open(callback.href)).cause).toMatch(/"iss" \(issuer\) missing/);
});

test('an issuer that is not the published one is named in the log', async () => {
  const server = await portico.replica({ OIDC_ISSUER: `${issuer}/?wrong` });
  const page = await server.visitor().open('/auth/login/oidc');
  await server.stop();
  expect([page.status, server.refusalOf(page).cause]).toEqual([
    502,
    expect.stringContaining(`it is ${issuer}`),
  ]);
});
