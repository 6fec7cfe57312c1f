import { createRemoteJWKSet, decodeJwt, jwtVerify } from 'jose';
import { UsersService } from '../../src/users/users.service.js';
import { DEVICE } from '../support/api.js';
import { clientKey, withHeader } from '../support/client-key.js';
import { encode } from '../support/http.js';
import { LoopbackSite } from '../support/loopback-site.js';
import { Portico } from '../support/portico.js';
import { eventually } from '../support/wait.js';

const AFTER = 'https://app.example/signed-out';
const STATE = `${'s'.repeat(80)}!"#$%&'()*`;

let portico: Portico, site: LoopbackSite;
let client, user, visitor, hint;

beforeAll(async () => {
  portico = await Portico.start({ OUTBOUND_ALLOWED_ADDRESSES: '127.0.0.1' });
  site = await LoopbackSite.start();
  client = await portico.register({ post_logout_redirect_uris: [AFTER] });
});
beforeEach(async () => {
  [user, visitor] = [await portico.createUser(), portico.visitor()];
  hint = (await portico.tokensFor(client, user, {}, visitor)).id_token;
});
afterEach(() => portico.clock.reset());
afterAll(() => Promise.all([portico.stop(), site.stop()]));

const request = (params) => ({
  id_token_hint: hint,
  post_logout_redirect_uri: AFTER,
  state: STATE,
  ...params,
});
const logout = (params = {}) => visitor.open(`/oauth/logout?${encode(request(params))}`);
const isSignedIn = async () =>
  'code' in (await visitor.open(portico.authorizeUrl(client, { prompt: 'none' }))).params;

describe('RP-initiated logout', () => {
  test.each([STATE, undefined])('with a hint it redirects at once, with state %j', async (state) => {
    const answer = await logout({ state });
    expect([answer.location.href.split('?')[0], answer.params, await isSignedIn()]).toEqual([
      AFTER,
      { state },
      false,
    ]);
  });

  test("works with an expired hint, and by another site's POST", async () => {
    portico.clock.advance(7200);
    const answer = await visitor.open('/oauth/logout', {
      form: request({}),
      headers: { 'sec-fetch-site': 'cross-site', cookie: '' },
    });
    expect([answer.params.state, await isSignedIn()]).toEqual([STATE, false]);
  });

  test.each([
    ['an unregistered URI', () => ({ post_logout_redirect_uri: 'https://evil.example' })],
    ['an added query', () => ({ post_logout_redirect_uri: `${AFTER}?foo=bar` })],
    ['an unsigned hint', () => ({ id_token_hint: withHeader(hint, { alg: 'none', typ: 'JWT' }) })],
    [
      'a hint signed by someone else',
      async () => ({ id_token_hint: await (await clientKey('RS256')).sign(decodeJwt(hint), { typ: 'JWT' }) }),
    ],
    ["another client's id", async () => ({ client_id: (await portico.register()).id })],
  ])('%s gets an error page and ends nothing', async (_, params) => {
    const answer = await logout(await params());
    expect([answer.status, answer.location, await isSignedIn()]).toEqual([400, undefined, true]);
  });

  test('without a hint the user is asked, and can decline', async () => {
    const page = await logout({ id_token_hint: undefined, client_id: client.id });
    await visitor.submit(page, { decision: 'deny' });
    await visitor.submit(page, { decision: 'allow', csrf_token: 'wrong' });
    expect(await isSignedIn()).toBe(true);
    expect([(await visitor.submit(page, { decision: 'allow' })).params, await isSignedIn()]).toEqual([
      { state: STATE },
      false,
    ]);
  });

  test("another session's hint does not sign this one out unasked", async () => {
    const { id_token } = await portico.tokensFor(client, await portico.createUser());
    expect([(await logout({ id_token_hint: id_token })).status, await isSignedIn()]).toEqual([200, true]);
  });

  test('without a client nothing is redirected to', async () => {
    const answer = await visitor.submit(await logout({ id_token_hint: undefined }), { decision: 'allow' });
    expect([answer.location, answer.text.includes('You are signed out'), await isSignedIn()]).toEqual([
      undefined,
      true,
      false,
    ]);
  });

  test('a code ends with its session', async () => {
    const { code } = (await visitor.open(portico.authorizeUrl(client))).params;
    await logout();
    expect((await portico.redeem(client, code)).outcome).toEqual([400, 'invalid_grant']);
  });

  test('without a redirect URI it shows the signed-out page', async () => {
    expect((await logout({ post_logout_redirect_uri: undefined })).text).toContain('You are signed out');
  });
});

describe('back-channel logout', () => {
  async function listeningClient(path, handler = (response) => response.end()) {
    const listener = await portico.register({ backchannel_logout_uri: site.serve(path, handler) });
    return {
      ...listener,
      idToken: decodeJwt((await portico.tokensFor(listener, user, {}, visitor)).id_token),
    };
  }
  const outboxIsEmpty = async () => (await portico.sql('SELECT 1 FROM logout_outbox')).length === 0;

  test('each client of the session, and no other, gets one logout token', async () => {
    const listener = await listeningClient('/used');
    await portico.register({ backchannel_logout_uri: site.serve('/unused', '') });
    await logout();
    await eventually(outboxIsEmpty);

    const [{ body, method }, ...more] = site.requestsTo('/used');
    const { logout_token, ...otherFields } = Object.fromEntries(new URLSearchParams(body));
    const keys = createRemoteJWKSet(new URL(`${portico.url}/.well-known/jwks.json`));
    const { payload } = await jwtVerify(logout_token, keys, {
      issuer: portico.url,
      audience: listener.id,
      typ: 'logout+jwt',
    });
    expect([method, more, otherFields, site.requestsTo('/unused')]).toEqual(['POST', [], {}, []]);
    expect(payload).toMatchObject({
      sub: user.id,
      sid: listener.idToken.sid,
      events: { 'http://schemas.openid.net/event/backchannel-logout': {} },
    });
    expect([payload.nonce, (await logout({ id_token_hint: logout_token })).status]).toEqual([undefined, 400]);
  });

  test('so does a device that the session allowed', async () => {
    const tv = await portico.register({
      grant_types: [DEVICE],
      backchannel_logout_uri: site.serve('/tv', ''),
    });
    const { verification_uri_complete, device_code } = (
      await portico.post('/oauth/device_authorization', tv, {})
    ).json;
    await visitor.submit(await visitor.open(verification_uri_complete), { decision: 'allow' });
    await logout();
    await eventually(outboxIsEmpty);
    const tokens = site
      .requestsTo('/tv')
      .map(({ body }) => decodeJwt(new URLSearchParams(body).get('logout_token')));
    expect(tokens).toMatchObject([{ aud: tv.id, sid: decodeJwt(hint).sid }]);
    expect((await portico.token(tv, { grant_type: DEVICE, device_code })).outcome).toEqual([
      400,
      'invalid_grant',
    ]);
  });

  test('a client that is down is tried again, also when the user was disabled', async () => {
    await listeningClient('/flaky', (response) =>
      response.writeHead(site.requestsTo('/flaky').length < 3 ? 503 : 204).end(),
    );
    await portico.transaction((tx) => portico.app.get(UsersService).update(tx, user.id, { disabled: true }));
    await eventually(() => {
      portico.clock.advance(0.5);
      return outboxIsEmpty();
    });
    expect(new Set(site.requestsTo('/flaky').map(({ body }) => body)).size).toBe(3);
  });
});
