import { decodeJwt } from 'jose';
import { randomUUID } from 'node:crypto';
import { AdminApi, signedIn } from '../../support/administration.js';
import { CALLBACK, DEVICE, pkce, type Api } from '../../support/api.js';
import { App, headingOf, Passkey, recoveryCodesOn } from '../../support/authenticators.js';
import { ASSERTION_TYPE, clientKey, now } from '../../support/client-key.js';
import { envelope, ingest } from '../../support/events.js';
import { encode } from '../../support/http.js';
import type { LoopbackSite } from '../../support/loopback-site.js';
import { TestClock } from '../../support/portico.js';
import { googleUser, type StandIns } from '../../support/stand-ins.js';
import { eventually } from '../../support/wait.js';

const OPS = { id: 'ops', secret: 'the secret of the operators' };
export const CONFIGURATION = `clients:
  - { client_id: ${OPS.id}, client_secret: ${OPS.secret}, grant_types: [client_credentials], scope: admin }
`;
const RESOURCE = 'https://orders.example';
const GRANTS = ['authorization_code', 'refresh_token', 'client_credentials', 'password', DEVICE];
const PUBLIC_PATH = '/agent.json';
// Built in, so listed without anyone having stored them, but unknown to format 1.
const BUILT_IN_SINCE = ['roles', 'portico:read', 'portico:users', 'portico:clients'];

export const adminApiOf = async (server: Api) =>
  new AdminApi(server, (await server.token(OPS)).json.access_token);

/** All that the admin API lists of the records that operators keep. */
export async function listings(server: Api) {
  const api = await adminApiOf(server);
  const lists = {};
  for (const kind of [
    'clients',
    'users',
    'groups',
    'scopes',
    'resources',
    'registration-tokens',
    'keys',
    'parked-events',
  ])
    lists[kind] = await api.all(kind);
  lists['scopes'] = lists['scopes'].filter(({ name }) => !BUILT_IN_SINCE.includes(name));
  for (const { id } of lists['users'])
    for (const kind of ['sessions', 'grants', 'factors', 'identities'])
      lists[`${id} ${kind}`] = await api.all(`users/${id}/${kind}`);
  return lists;
}

/**
 * Stores one of every kind of record, through HTTP alone.
 * @returns checks, by name, that each still does its job at a later server under the same address
 */
export async function storeEverything(server: Api, site: LoopbackSite, standIns: StandIns) {
  const api = await adminApiOf(server);
  await api.expect('POST', 'groups', { name: 'staff', description: 'Ünï' });
  await api.expect('POST', 'scopes', { name: 'orders', description: 'See orders' });
  await api.expect('POST', 'resources', { uri: RESOURCE, scopes: ['orders'], open_to_self_registered: true });
  const createClient = async (fields) => {
    const created = await api.expect('POST', 'clients', {
      redirect_uris: [CALLBACK],
      grant_types: GRANTS,
      scope: 'openid read orders',
      ...fields,
    });
    return { id: created.client_id, secret: created.client_secret };
  };
  const createUser = async (name: string) => {
    const login = { email: `${name}@example.com`, password: `the password of ${name}` };
    return {
      ...(await api.expect('POST', 'users', { ...login, groups: ['staff'], profile: { name } })),
      ...login,
    };
  };
  const shop = await createClient({ allowed_groups: ['staff'] });
  const ada = await createUser('ada');
  const visitor = server.visitor();
  const { client_secret: newSecret } = await api.expect('POST', `clients/${shop.id}/rotate-secret`, {
    overlap: 86_400,
  });
  const tokens = await server.tokensFor(shop, ada, { scope: 'openid orders', resource: RESOURCE }, visitor);
  const revoked = (await server.token(shop)).json.access_token;
  await server.post('/oauth/revoke', shop, { token: revoked });

  const { code } = (await server.authorize(shop, ada, {}, visitor)).params;
  const waiting = await visitor.open(server.authorizeUrl(shop, { prompt: 'consent' }));
  const { request_uri } = (
    await server.post('/oauth/par', shop, { response_type: 'code', redirect_uri: CALLBACK, scope: 'openid' })
  ).json;
  const device = (await server.post('/oauth/device_authorization', shop, { scope: 'read' })).json;
  await visitor.submit(await visitor.open(device.verification_uri_complete), { decision: 'allow' });

  const grace = await createUser('grace');
  const passkey = new Passkey();
  const owner = await signedIn(server, grace);
  const [recoveryCode] = recoveryCodesOn(await passkey.enrol(owner));
  const clocked = Object.assign(Object.create(server), { clock: new TestClock() });
  const app = await App.enrol(clocked, owner);
  const person = googleUser();
  await standIns.signIn(server.visitor(), 'google', person);
  const { url: invitation } = await api.expect('POST', `users/${(await createUser('alan')).id}/links`, {
    purpose: 'invitation',
  });
  await server.visitor().signIn({ email: 'no-one@example.com', password: 'a wrong guess' });

  const { token: initialToken } = await api.expect('POST', 'registration-tokens', { max_uses: 3 });
  const register = async (scope: string) => {
    const { json } = await server.call('/clients/register', {
      json: { grant_types: ['client_credentials'], scope },
    });
    return { id: json.client_id, secret: json.client_secret, bearer: json.registration_access_token };
  };
  const registered = await register('read orders');
  const widened = await register('read orders');
  const rotated = await register('read');
  await api.expect('PATCH', `clients/${widened.id}`, { scope: 'read orders billing' });
  await api.expect('POST', `clients/${rotated.id}/rotate-secret`, { overlap: 0 });
  const agent = {
    id: site.serve(PUBLIC_PATH, {
      client_id: site.url + PUBLIC_PATH,
      client_name: 'Agent',
      redirect_uris: [CALLBACK],
    }),
  };
  await server.visitor().open(server.authorizeUrl(agent, pkce().params));
  await api.expect('PATCH', `clients/${encodeURIComponent(agent.id)}`, { disabled: true });

  const reset = await register('read');
  const renamed = await register('read');
  await api.expect('PATCH', `clients/${reset.id}`, { client_secret: 'chosen by an operator' });
  const json = { client_id: renamed.id, grant_types: ['client_credentials'], scope: 'read orders' };
  await server.call(`/clients/register/${renamed.id}`, { method: 'PUT', bearer: renamed.bearer, json });
  await api.expect('PATCH', `clients/${renamed.id}`, { client_name: 'Renamed' });
  const document = {
    client_id: `${site.url}/narrowed.json`,
    client_name: 'Narrowed',
    redirect_uris: [CALLBACK],
  };
  const narrowed = { id: site.serve('/narrowed.json', document) };
  await server.visitor().open(server.authorizeUrl(narrowed, pkce().params));
  await api.expect('PATCH', `clients/${encodeURIComponent(narrowed.id)}`, { scope: 'openid' });

  const key = await clientKey();
  const keyed = await createClient({
    token_endpoint_auth_method: 'private_key_jwt',
    jwks: { keys: [key.jwk] },
  });
  const claims = { iss: keyed.id, sub: keyed.id, aud: server.url, jti: randomUUID(), exp: now() + 3000 };
  const assertion = { client_assertion_type: ASSERTION_TYPE, client_assertion: await key.sign(claims) };
  expect((await server.token(keyed, assertion)).status).toBe(200);

  let isListening = false;
  const backchannel_logout_uri = site.serve('/logout', (response) =>
    response.writeHead(isListening ? 204 : 503).end(),
  );
  const listener = await createClient({ backchannel_logout_uri });
  const leaver = server.visitor();
  await server.tokensFor(listener, ada, {}, visitor);
  await server.tokensFor(listener, ada, {}, leaver);
  await leaver.submit(await leaver.open('/auth/logout'));
  const event = [envelope({ event_type: 'poison' }), { headers: { 'idempotency-key': 'once' } }];
  await ingest(server, ...event);
  await eventually(async () => (await api.all('parked-events')).length > 0);
  const refused = await server.token({ ...shop, secret: 'wrong' });
  await eventually(async () => (await api.all('refusals', { request_id: refused.requestId })).length > 0);

  const withSecondStep = async (fields, selector) => {
    const browser = server.visitor();
    return headingOf(
      await browser.submit(await browser.signIn(grace, await browser.open('/account')), fields, selector),
    );
  };
  return {
    async 'a pushed request, a waiting one, a code and a device code'() {
      expect(
        (await visitor.open(`/oauth/authorize?${encode({ client_id: shop.id, request_uri })}`)).params.code,
      ).toBeDefined();
      expect((await visitor.submit(waiting, { decision: 'allow' })).params.code).toBeDefined();
      expect((await server.redeem(shop, code)).status).toBe(200);
      expect(
        (await server.token(shop, { grant_type: DEVICE, device_code: device.device_code })).json.scope,
      ).toBe('read');
    },
    async 'tokens, a revocation, both secrets and a spent assertion'() {
      expect(await server.introspect(shop, tokens.access_token)).toMatchObject({
        active: true,
        scope: 'openid orders',
        username: ada.email,
      });
      expect(
        decodeJwt(
          (await server.refresh({ ...shop, secret: newSecret }, tokens.refresh_token)).json.access_token,
        ).aud,
      ).toBe(RESOURCE);
      expect(await server.introspect(shop, revoked)).toEqual({ active: false });
      expect((await server.token(keyed, assertion)).status).toBe(401);
    },
    async 'every way to sign in'() {
      expect((await server.passwordGrant(shop, ada)).status).toBe(200);
      expect(headingOf(await passkey.use(server.visitor()))).toBe('Your account');
      expect(await withSecondStep({ code: app.nextCode() }, 'form')).toBe('Your account');
      expect(await withSecondStep({ recovery_code: recoveryCode }, 'form:has([name=recovery_code])')).toBe(
        'Your account',
      );
      expect((await standIns.signIn(server.visitor(), 'google', person)).text).toContain(person.claims.email);
      expect(headingOf(await server.visitor().open(invitation))).toBe('Choose a new password');
    },
    async "self-registered clients, and operators' decisions about them"() {
      const manage = async ({ id, bearer }) =>
        (await server.call(`/clients/register/${id}`, { bearer })).status;
      expect(await Promise.all([registered, rotated, reset].map(manage))).toEqual([200, 401, 401]);
      const { params } = await server
        .visitor()
        .open(server.authorizeUrl(narrowed, { ...pkce().params, scope: 'read' }));
      expect([params.error, site.requestsTo('/narrowed.json').length]).toEqual(['invalid_scope', 2]);
      expect(
        (
          await server.call('/clients/register', {
            bearer: initialToken,
            json: { redirect_uris: [CALLBACK] },
          })
        ).status,
      ).toBe(201);
      await api.expect('PATCH', `resources/${encodeURIComponent(RESOURCE)}`, {
        open_to_self_registered: false,
      });
      expect([(await server.token(registered)).json.scope, (await server.token(widened)).json.scope]).toEqual(
        ['read', 'read billing'],
      );
      expect((await server.token(renamed)).json.scope).toBe('read');
      const page = await (await signedIn(server)).open(`/admin/clients/${encodeURIComponent(agent.id)}`);
      expect([page.text.includes('Disabled'), page.text.includes('unless it is used')]).toEqual([
        true,
        false,
      ]);
    },
    async 'events, refusals and logouts'() {
      expect((await ingest(server, ...event)).json.status).toBe('duplicate');
      expect(await api.all('refusals', { request_id: refused.requestId })).toHaveLength(1);
      expect(await api.all('audit', { type: 'factor_added', user: grace.email })).toHaveLength(3);
      const before = site.requestsTo('/logout').length;
      isListening = true;
      await visitor.submit(await visitor.open('/auth/logout'));
      await eventually(() => site.requestsTo('/logout').length >= before + 2, 90_000);
    },
  };
}
