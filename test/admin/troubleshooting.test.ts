import fc from 'fast-check';
import { decodeJwt, SignJWT } from 'jose';
import { readPasted } from '../../src/admin/inspector/pasted-text.js';
import { ClientsService } from '../../src/clients/clients.service.js';
import { describeChanges } from '../../src/events/audit/field-changes.js';
import { EventRecorder } from '../../src/events/event-recorder.js';
import { EVENT_TYPES, type EventType } from '../../src/events/event-types.js';
import { WriteBehind } from '../../src/events/write-behind.js';
import { IdTokensService } from '../../src/tokens/id-tokens.service.js';
import { AdminApi, signedIn } from '../support/administration.js';
import { ADMIN, DEVICE, passPages, pkce } from '../support/api.js';
import { ingestMany } from '../support/events.js';
import type { Answer, Fields } from '../support/http.js';
import { Portico } from '../support/portico.js';
import { formOn, type Visitor } from '../support/visitor.js';

const ORDERS = 'https://orders.example';

let portico: Portico, api: AdminApi, admin: Visitor;

beforeAll(async () => {
  portico = await Portico.start();
  [api, admin] = [await AdminApi.of(portico), await signedIn(portico)];
  await api.expect('POST', 'resources', { uri: ORDERS, scopes: ['orders:read'] });
});
afterAll(() => portico.stop());

const textsOf = (page: Answer, selector: string) =>
  page.html.querySelectorAll(selector).map(({ text }) => text.replace(/\s+/g, ' ').trim());

describe('the playground', () => {
  const start = async (fields: Fields, visitor = admin) =>
    visitor.submit(await visitor.open('/admin/playground'), { prompt: 'consent', ...fields }, '#run');
  const allow = (consent: Answer) =>
    admin.submit(consent, { decision: 'allow' }, 'form:has([name=decision])');
  const tokensOn = (page: Answer) =>
    page.html.querySelectorAll('.decoded [name=token]').map((input) => input.getAttribute('value'));
  const problemOn = (page: Answer) => textsOf(page, '[role=alert]')[0];

  test('takes only the return that it asked for', async () => {
    await start({ scope: 'openid' });
    const forged = await admin.open('/admin/playground/callback?code=forged&state=forged');
    expect([forged.status, problemOn(forged)]).toEqual([400, expect.stringContaining('Start a new one')]);
    const denied = await admin.submit(
      await start({ scope: 'openid' }),
      { decision: 'deny' },
      'form:has([name=decision])',
    );
    expect(textsOf(denied, '.step')[0]).toContain('error=access_denied');
    expect((await api.send('PATCH', 'clients/portico-playground', { scope: 'admin' })).outcome).toEqual([
      409,
      'conflict',
    ]);
  });

  test("runs a client's scopes and APIs without its secret, its id or a change to it", async () => {
    const { id } = await portico.createClient({
      scope: 'openid email orders:read write',
      claims_in_id_token: true,
    });
    const before = await api.get(`clients/${id}`);
    const run = await allow(
      await start({ client_id: id, scope: ['openid', 'email', 'orders:read', 'write'], resource: ORDERS }),
    );
    const [idToken, access] = tokensOn(run).map(decodeJwt);
    expect(textsOf(run, '.title .badge, .notice.warning')).toEqual([
      'Succeeded',
      expect.stringContaining('write is left out'),
    ]);
    expect([idToken.email, access.aud, access.scope, access.exp - access.iat]).toEqual([
      ADMIN.email,
      ORDERS,
      'openid email orders:read',
      600,
    ]);
    expect(access.client_id).toMatch(/^portico-playground-/);
    expect(run.text).toContain('(hidden)');

    const service = await start({
      client_id: id,
      flow: 'client_credentials',
      scope: 'orders:read',
      resource: ORDERS,
    });
    expect(decodeJwt(tokensOn(service)[0])).toMatchObject({ sub: access.client_id, aud: ORDERS });
    expect([await api.get(`clients/${id}`), (await api.all('audit', { client_id: id })).length]).toEqual([
      before,
      1,
    ]);
  });

  test('is refused wherever the client would be, also after the flow has begun', async () => {
    const make = async (settings = {}) => (await portico.createClient(settings)).id;
    const refusals: [Fields, string][] = [
      [{ client_id: await make(), scope: 'admin' }, 'not allowed for this client'],
      [{ client_id: await make({ allowed_groups: ['staff'] }) }, 'none of the groups'],
      [{ client_id: await make({ grant_types: ['password'] }), flow: 'client_credentials' }, 'may not use'],
      [{ client_id: await make({ grant_types: ['client_credentials'] }) }, 'may not use'],
      [{ client_id: (await portico.register({ scope: 'read' })).id, resource: ORDERS }, 'none of the scopes'],
      [{ client_id: 'ops', flow: 'client_credentials', scope: 'admin' }, 'gives it to no service'],
      [{ client_id: 'portico-playground' }, 'built-in one'],
      [{ client_id: 'nobody' }, 'No client has this id'],
    ];
    for (const [fields, cause] of refusals)
      expect(problemOn(await start({ scope: 'read', ...fields }))).toContain(cause);
    const selfRegistered = await portico.register({ scope: 'read' });
    await api.expect('PATCH', `clients/${selfRegistered.id}`, { scope: 'orders:read' });
    expect(
      problemOn(await start({ client_id: selfRegistered.id, scope: 'orders:read', resource: ORDERS })),
    ).toContain('not open to self-registered');
    expect(problemOn(await start({ client_id: selfRegistered.id }))).toContain('at least one scope');
    expect(problemOn(await start({ scope: 'x'.repeat(3000) }))).toContain('too long');
    expect(textsOf(await start({ scope: 'admin' }), '.step')[0]).toContain('error=invalid_scope');
    expect(
      (await start({ client_id: await make({ require_second_factor: true }), scope: 'read' })).url,
    ).toContain('/auth/second-factor');

    const client_id = await make();
    const consent = await start({ client_id, scope: 'read' });
    await api.expect('PATCH', `clients/${client_id}`, { disabled: true });
    expect(problemOn(await allow(consent))).toContain('unknown or disabled');
  });

  test("gives no one else a stand-in's tokens, and ends them with its administrator", async () => {
    const owner = await portico.createUser({ admin: true });
    const { id } = await portico.createClient({ scope: 'orders:read' });
    const [token] = tokensOn(
      await start(
        { client_id: id, flow: 'client_credentials', scope: 'orders:read' },
        await signedIn(portico, owner),
      ),
    );
    const standIn = { id: String(decodeJwt(token).client_id) };
    const { verifier, params } = pkce();
    const redirect_uri = `http://127.0.0.1:${portico.port}/admin/playground/callback`;
    const ask = async (user, visitor) =>
      (await portico.authorize(standIn, user, { ...params, redirect_uri, scope: 'orders:read' }, visitor))
        .params;
    expect(await ask(await portico.createUser(), portico.visitor())).toMatchObject({
      error: 'access_denied',
    });
    const { code } = await ask(await portico.createUser({ admin: true }), portico.visitor());
    expect(code).toBeDefined();
    expect((await portico.redeem(standIn, code, { redirect_uri, code_verifier: verifier })).outcome).toEqual([
      401,
      'invalid_client',
    ]);
    expect((await portico.token(standIn)).outcome).toEqual([401, 'invalid_client']);
    await api.expect('PATCH', `users/${owner.id}`, { disabled: true });
    expect((await api.expect('POST', 'tokens/inspect', { token })).active).toBe(false);
  });

  test('keeps the stand-ins of two clients apart and out of the list, and ends each with its client', async () => {
    const run = async (client_name: string) => {
      const { id } = await portico.createClient({ client_name, scope: 'openid orders:read' });
      const page = await start({
        client_id: id,
        flow: 'client_credentials',
        scope: ['openid', 'orders:read'],
      });
      expect(textsOf(page, '.notice.warning')).toEqual([]);
      return { id, token: tokensOn(page)[0] };
    };
    const runs = [await run('Shop\u202e'), await run('Desk')];
    const namesOf = async (query = {}) =>
      (await api.all('clients', query)).map(({ client_name }) => client_name);
    expect(await namesOf({ source: 'built-in' })).toContain('Playground, as Shop');
    expect((await namesOf()).join()).not.toContain('Playground, as');
    await api.expect('PATCH', `clients/${runs[0].id}`, { disabled: true });
    const isActive = async ({ token }) => (await api.expect('POST', 'tokens/inspect', { token })).active;
    expect(await Promise.all(runs.map(isActive))).toEqual([false, true]);
  });

  test('lets a client and the administrator who tried it be shut out at the same moment', async () => {
    const owner = await portico.createUser({ admin: true });
    for (let round = 0; round < 6; round++) {
      const { id } = await portico.createClient({ skip_consent: true });
      await start({ client_id: id, scope: 'read', prompt: [] }, await signedIn(portico, owner));
      const answers = await Promise.all([
        api.send('POST', `users/${owner.id}/sign-out`),
        api.send('PATCH', `clients/${id}`, { disabled: true }),
      ]);
      expect(answers.map(({ status }) => status)).toEqual([204, 200]);
    }
  });

  test("leads to the issuer's host from another name of the server", async () => {
    const { action, hidden } = formOn(await admin.open('/admin/playground'), '#run');
    const headers = { origin: 'https://internal.example', 'sec-fetch-site': 'same-origin' };
    const page = await admin.open(action, { form: { ...hidden, scope: 'openid' }, headers });
    expect(textsOf(page, '[role=status]')).toEqual([expect.stringContaining("issuer's address")]);
  });
});

describe('the inspector', () => {
  const inspect = (token: string) => api.expect('POST', 'tokens/inspect', { token });

  test('says what was pasted, and what to send instead', async () => {
    const client = await portico.createClient({ client_name: 'Wiki' });
    const user = await portico.createUser();
    const tokens = await portico.tokensFor(client, user);
    const jwt = (claims: object, typ = 'JWT') =>
      new SignJWT({ ...claims }).setProtectedHeader({ alg: 'HS256', typ }).sign(Buffer.alloc(32));
    const logout = await portico.app
      .get(IdTokensService)
      .sign(await portico.app.get(ClientsService).find(client.id), { iss: portico.url }, 'logout+jwt');
    const cases = [
      [`"Bearer ${tokens.id_token}"`, 'id_token', true],
      [`${portico.url}/oauth/logout?id_token_hint=${tokens.id_token}&state=1`, 'id_token', true],
      [await jwt(decodeJwt(tokens.id_token)), 'id_token'],
      [`logout_token=${logout}`, 'logout_token'],
      [await jwt({ htm: 'GET' }, 'dpop+jwt'), 'dpop_proof'],
      [await jwt({ iss: 'shop', sub: 'shop' }), 'client_assertion'],
      [await jwt({ iss: 'https://accounts.example', sub: '1' }), 'foreign_jwt'],
      [await jwt({ iss: { toString: 1 }, aud: [{}] }), 'foreign_jwt'],
      ['eyJhbGciOiJkaXIifQ..aXY.dGV4dA.dGFn', 'encrypted_jwt'],
      [tokens.access_token.slice(0, 200), 'damaged_jwt'],
      [(await portico.authorize(client, user)).location.href, 'code'],
      [client.secret, 'client_secret'],
      [`${client.id}:${client.secret}`, 'client_secret'],
      [`Authorization: Basic ${btoa('shop:secret')}`, 'client_secret'],
      [(await api.expect('POST', 'registration-tokens', {})).token, 'registration_token'],
      ['Bearer undefined', 'placeholder'],
    ] as const;
    const form = await admin.open('/admin/inspector');
    const reply = JSON.stringify({ client_id: client.id, client_secret: client.secret });
    expect((await admin.submit(form, { token: reply }, 'form:has(textarea)')).text).not.toContain(
      client.secret,
    );
    for (const [token, recognised_as, verified = false] of cases) {
      expect(await inspect(token)).toMatchObject({
        kind: 'unknown',
        active: false,
        recognised_as,
        verified,
        fix: expect.any(String),
      });
      const page = await admin.submit(form, { token });
      expect([textsOf(page, '#fix').length, page.text.includes(client.secret)]).toEqual([1, false]);
    }
    expect(textsOf(await admin.submit(form, { token: tokens.id_token }), '.panel-head h2, .facts a')).toEqual(
      ['ID token', 'Wiki', user.email],
    );

    const whole = JSON.stringify(tokens, null, 2);
    expect(await inspect(whole)).toMatchObject({
      active: true,
      kind: 'access_token',
      taken_from: 'access_token',
    });
    expect((await api.send('POST', 'tokens/revoke', { token: whole })).json.error_description).toContain(
      'several tokens',
    );
  });

  test('finds a token in whatever it was copied with', () => {
    const wrappings: ((token: string) => string)[] = [
      (token) => ` '${token}';\n`,
      (token) => `-H "Authorization: Bearer Bearer ${token}" \\`,
      (token) => `"access_token": "${token}",`,
      (token) => `access_token=${token.replace(/.{7}/g, '$&\n')}`,
      (token) => `{'token_type': 'Bearer', 'refresh_token': None, 'access_token': '${token}'}`,
      (token) => JSON.stringify(JSON.stringify({ id_token: 'other', access_token: token })),
      (token) => `https://app.example/#state=1&access_token=${token}&expires_in=5`,
    ];
    const tokens = fc.stringMatching(/^eyJ[\w-]{1,40}\.[\w-]{1,40}\.[\w-]{1,40}$/);
    fc.assert(
      fc.property(
        tokens,
        fc.constantFrom(...wrappings),
        (token, wrap) => readPasted(wrap(token)).token === token,
      ),
      { seed: 12 },
    );
  });
});

describe('the audit log', () => {
  const open = (query: string) => admin.open(`/admin/audit?${query}`);

  test('has a sentence for every event, also one from before values were recorded', async () => {
    const user = await portico.createUser();
    const client = await portico.createClient({ client_name: 'Gone' });
    for (const type of Object.keys(EVENT_TYPES) as EventType[]) {
      if (type.endsWith('_deleted')) continue;
      const facts = { type, userId: user.id, clientId: client.id, metadata: { changed: 'scope disabled' } };
      await portico.transaction(async (tx) => portico.app.get(EventRecorder).record(tx, facts));
    }
    await portico.passwordGrant(client, { ...user, password: 'mistyped' });
    await api.expect('DELETE', `users/${user.id}`);
    await api.expect('DELETE', `clients/${client.id}`);
    await ingestMany(portico, 1, {
      event_type: 'user_updated',
      user_id: user.id,
      metadata: { changes: '{' },
    });
    const page = await open(`user=${user.id}&limit=200`);
    const [claimed, deleted, ...rest] = textsOf(page, '.sentence');
    expect([claimed, deleted]).toEqual([
      `shop reported user_updated about ${user.email}. Ingested`,
      `ops deleted the user ${user.email}.`,
    ]);
    expect(rest).toContain('test changed the client Gone.');
    expect(
      rest.filter((text) => /_|undefined/.test(text) || text.includes(user.id) || text.includes(client.id)),
    ).toEqual([]);
    expect(textsOf(page, '.changes li')).toContain('scope changed');
  });

  test('has one row for each sign-in, and each event once, whatever the size of its pages', async () => {
    const client = await portico.createClient({
      client_name: 'Shop',
      grant_types: ['authorization_code', 'refresh_token', 'password', DEVICE],
    });
    const ada = await portico.createUser();
    const bob = await portico.createUser();
    const hers = portico.visitor();
    const his = portico.visitor();
    const consent = await hers.signIn(ada, await hers.open(portico.authorizeUrl(client)));
    const { code } = (await portico.authorize(client, bob, {}, his)).params;
    const { refresh_token } = (
      await portico.redeem(client, (await passPages(hers, consent, ada)).params.code)
    ).json;
    await portico.redeem(client, code);
    await portico.tokensFor(client, ada, {}, hers);
    await portico.refresh(client, refresh_token);
    await portico.passwordGrant(client, bob);
    const device = (await portico.post('/oauth/device_authorization', client, { scope: 'read' })).json;
    let approval = await his.open(device.verification_uri_complete);
    if (!approval.html.querySelector('[name=decision]'))
      approval = await his.submit(approval, { user_code: device.user_code });
    await passPages(his, approval, bob);
    await portico.token(client, { grant_type: DEVICE, device_code: device.device_code });
    await portico.app.get(WriteBehind).flush();

    const events = await api.all('audit', { client_id: client.id });
    for (const limit of [1, 2, 3, 6, 50]) {
      const pages = [await open(`client_id=${client.id}&limit=${limit}`)];
      for (let next; (next = pages.at(-1).html.querySelector('[rel=next]'));)
        pages.push(await admin.open(next.getAttribute('href')));
      const sentences = pages.flatMap((page) => textsOf(page, '.sentence'));
      expect(sentences.filter((text) => !text.includes('Shop authenticated'))).toEqual([
        `${bob.email} signed in to Shop, and allowed read.`,
        'Shop asked for a code to sign in a device.',
        `${bob.email} signed in to Shop with a password.`,
        `Shop refreshed its token for ${ada.email}.`,
        `${ada.email} signed in to Shop.`,
        `${bob.email} signed in to Shop with a password, and allowed openid.`,
        `${ada.email} signed in to Shop with a password, and allowed openid.`,
        'test created the client Shop.',
      ]);
      expect([pages.flatMap((page) => textsOf(page, '.events dl')).length, pages.length]).toEqual([
        events.length,
        Math.ceil(sentences.length / limit),
      ]);
    }
    expect(textsOf(await open(`client_id=${client.id}&type=consent_granted`), '.sentence')).toHaveLength(3);
  });

  test('shows old and new values, and never a secret', async () => {
    const client = await portico.createClient({ scope: 'read' });
    const user = await portico.createUser({ groups: ['a'] });
    const changesBy = async (path: string, json: object, type: string) => {
      await api.expect('PATCH', path, json);
      return textsOf(await open(`type=${type}&limit=1`), '.changes li').sort();
    };
    const hidden = {
      client_secret: 'never to be seen',
      backchannel_logout_uri: 'https://app.example/out?key=never',
    };
    expect(
      await changesBy(`clients/${client.id}`, { scope: 'read write', ...hidden }, 'client_updated'),
    ).toEqual([
      'backchannel_logout_uri not set → https://app.example/out?…',
      'client_secret changed; its value is never recorded',
      'scope read → read write',
    ]);
    expect(
      await changesBy(
        `users/${user.id}`,
        { admin: true, groups: [], profile: { name: 'Ada' }, password: 'never to be seen' },
        'user_updated',
      ),
    ).toEqual(['admin off → on', 'groups a → empty', 'profile.name not set → Ada']);
    expect(await changesBy('groups/a', { require_second_factor: true }, 'group_saved')).toEqual([
      'require_second_factor off → on',
    ]);
    expect(await changesBy('scopes/read', { description: 'Look' }, 'scope_saved')).toEqual([
      'description Read your data → Look',
    ]);
    expect(
      await changesBy(`resources/${encodeURIComponent(ORDERS)}`, { client_ids: ['x'] }, 'resource_saved'),
    ).toEqual(['client_ids empty → x']);
    expect((await api.send('GET', 'audit/export')).text).not.toMatch(/never|argon|secret_[\w-]{43}/);
    expect((await api.all('audit', { client_id: client.id }))[0].metadata.changed).toContain('client_secret');
  });

  test('shows no old values for a new user or client', async () => {
    await portico.createUser({ groups: ['a'], must_change_password: true });
    await portico.createClient({ claims: [{ name: 'tier', value: 1 }] });
    const shown = async (type: string) => textsOf(await open(`type=${type}&limit=1`), '.changes li');
    expect(await shown('user_created')).toEqual(['groups a', 'must_change_password on']);
    expect(await shown('client_registered')).toEqual(['claims {"name":"tier","value":1}']);
    const [{ metadata }] = await api.all('audit', { type: 'user_created' });
    expect(JSON.parse(metadata.changes).must_change_password).toEqual({ new: true });
  });

  test('keeps any change within the size of metadata, and shows what a long list gained', () => {
    const fields = fc.dictionary(
      fc.stringMatching(/^[a-z]{2,20}$/),
      fc.oneof(
        fc.jsonValue(),
        fc.nat(3000).map((n) => '"'.repeat(n)),
      ),
      { maxKeys: 50, size: 'max' },
    );
    fc.assert(
      fc.property(fields, fields, (before, after) => describeChanges(before, after).length <= 16_384),
      { seed: 12, numRuns: 30 },
    );
    const uris = Array.from({ length: 49 }, (_, n) => `https://app.example/${'x'.repeat(100)}/${n}`);
    expect(
      JSON.parse(
        describeChanges({ uris }, { uris: [...uris, 'https://new.example'], hook: { secret: 'x' } }),
      ),
    ).toEqual({
      uris: { old: [], new: ['https://new.example'], omitted: 'length' },
      hook: { new: { secret: '…' } },
    });
  });
});
