import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ClientsService } from '../../src/clients/clients.service.js';
import { ExpirySweeper } from '../../src/platform/database/expiry-sweeper.js';
import { AdminApi } from '../support/administration.js';
import { pkce } from '../support/api.js';
import { clientKey } from '../support/client-key.js';
import { LoopbackSite } from '../support/loopback-site.js';
import { Portico } from '../support/portico.js';
import { scratchFolder } from '../support/process.js';

const redirect_uri = 'http://localhost:51234/callback';

let portico: Portico, site: LoopbackSite;
let user;
let published = 0;

beforeAll(async () => {
  site = await LoopbackSite.start({ tls: true });
  const OUTBOUND_CA_FILE = join(scratchFolder(), 'ca.pem');
  writeFileSync(OUTBOUND_CA_FILE, site.certificate);
  portico = await Portico.start({ OUTBOUND_ALLOWED_ADDRESSES: '127.0.0.1', OUTBOUND_CA_FILE });
  user = await portico.createUser();
});
afterEach(() => portico.clock.reset());
afterAll(() => Promise.all([portico.stop(), site.stop()]));

function publish(members = {}, path = `/client-${published++}.json`) {
  const document = {
    client_id: site.url + path,
    client_name: 'Agent',
    redirect_uris: ['http://localhost/callback'],
    grant_types: ['authorization_code', 'refresh_token', 'password'],
  };
  return { id: site.serve(path, { ...document, ...members }), path };
}

const open = (client, server = portico) =>
  server.visitor().open(server.authorizeUrl(client, { ...pkce().params, redirect_uri }));
const causeFor = async (client, server = portico) => server.refusalOf(await open(client, server))?.cause;

async function signIn(client, credentials = {}) {
  const visitor = portico.visitor();
  const { verifier, params } = pkce();
  const page = await visitor.signIn(
    user,
    await visitor.open(portico.authorizeUrl(client, { ...params, redirect_uri, prompt: 'consent' })),
  );
  const { code } = (await visitor.submit(page, { decision: 'allow' })).params;
  return {
    page,
    answer: await portico.redeem(client, code, { redirect_uri, code_verifier: verifier, ...credentials }),
  };
}

test('a client with a URL for its id signs a user in, who is told where it comes from and where the answer goes', async () => {
  const client = publish();
  const { page, answer } = await signIn(client);

  expect(page.html.textContent).toContain(`described by ${new URL(site.url).host}`);
  expect(page.html.textContent).toContain('localhost:51234, a program on this device');
  expect((await portico.refresh(client, answer.json.refresh_token)).status).toBe(200);
  expect((await portico.passwordGrant(client, user)).outcome).toEqual([400, 'unauthorized_client']);
  expect(site.requestsTo(client.path)).toHaveLength(1);
});

test('a document that offers private_key_jwt is held to it', async () => {
  const key = await clientKey('RS256');
  const client = publish({
    token_endpoint_auth_methods_supported: ['none', 'private_key_jwt'],
    jwks_uri: site.serve('/keys', key.jwks),
  });
  expect((await signIn(client)).answer.status).toBe(401);
  expect((await signIn(client, await key.assertion(client.id, portico.url))).answer.status).toBe(200);
});

test('a changed document takes effect, a failure is not cached, and tokens outlive an outage of its host', async () => {
  const client = publish();
  const { refresh_token } = (await signIn(client)).answer.json;
  site.serve(client.path, (response) => response.writeHead(503).end());
  portico.clock.advance(61);
  expect(await causeFor(client)).toMatch(/could not be read: the status was 503/);
  expect((await portico.refresh(client, refresh_token)).status).toBe(200);

  publish({ redirect_uris: ['http://localhost/other'] }, client.path);
  expect(await causeFor(client)).toMatch(/^redirect_uri differs/);
});

test('a key that the document withdraws stops working, even if no one signs in', async () => {
  const old = await clientKey();
  const next = await clientKey();
  const members = (key) => ({ token_endpoint_auth_method: 'private_key_jwt', jwks: key.jwks });
  const client = publish(members(old));
  const { refresh_token } = (await signIn(client, await old.assertion(client.id, portico.url))).answer.json;
  publish(members(next), client.path);
  portico.clock.advance(61);
  const refreshWith = async (key) =>
    (await portico.refresh(client, refresh_token, await key.assertion(client.id, portico.url))).status;
  expect([await refreshWith(old), await refreshWith(next)]).toEqual([401, 200]);
});

test('strangers cannot make it fetch without limit', async () => {
  const limited = await portico.replica({ RATE_LIMIT_ENABLED: 'true', RATE_LIMIT_TOKEN: '3' });
  const before = site.requests.length;
  for (let n = 0; n < 6; n++) await limited.post('/oauth/par', publish(), {});
  await limited.refresh(publish(), 'x');
  await limited.stop();
  expect(site.requests.length - before).toBe(3);
});

test('an operator can disable one', async () => {
  const client = publish();
  await open(client);
  await portico.transaction((tx) =>
    portico.app.get(ClientsService).update(tx, client.id, { disabled: true }),
  );
  portico.clock.advance(8 * 86_400);
  expect(await causeFor(client)).toBe('the client is disabled');
});

test.each([
  [{ client_id: 'https://other.example/client.json' }, /own URL/],
  [{ client_name: undefined }, /client_name/],
  [{ client_secret: 'shared' }, /client_secret/],
  [{ token_endpoint_auth_method: 'client_secret_basic' }, /client_secret/],
  [{ redirect_uris: ['javascript:alert(1)'] }, /redirect_uris/],
  [{ padding: 'x'.repeat(11_000) }, /larger than 10 KiB/],
])('a faulty document gets an error page (%#)', async (members, cause) => {
  const page = await open(publish(members));
  expect([page.status, page.location, portico.refusalOf(page).cause]).toEqual([
    400,
    undefined,
    expect.stringMatching(cause),
  ]);
});

test('an id that is not in normal form is not fetched', async () => {
  const before = site.requests.length;
  for (const id of [
    site.url,
    `${site.url}/a/../b`,
    `${site.url}/a?`,
    `${site.url}/a#b`,
    site.url.replace('https', 'http') + '/a',
  ]) {
    expect(await causeFor({ id })).toMatch(/^a client_id that is a URL must/);
  }
  expect(site.requests).toHaveLength(before);
});

test.each([
  [{ REGISTRATION: 'token' }, 'OAUTH2_CLIENT_METADATA_HOSTS'],
  [{ CLIENT_METADATA_HOSTS: 'agent.example' }, 'OAUTH2_CLIENT_METADATA_HOSTS'],
  [{ OUTBOUND_ALLOWED_ADDRESSES: undefined }, 'OAUTH2_OUTBOUND_ALLOWED_ADDRESSES'],
  [{ OUTBOUND_CA_FILE: undefined }, 'certificate'],
])('with %j it is not read', async (settings, cause) => {
  const strict = await portico.replica(settings);
  const client = publish();
  const logged = await causeFor(client, strict);
  await strict.stop();
  expect([logged, site.requestsTo(client.path)]).toEqual([expect.stringContaining(cause), []]);
});

describe("an operator's decision", () => {
  let api: AdminApi;
  beforeAll(async () => {
    api = await AdminApi.of(portico);
  });
  const pathOf = ({ id }) => `clients/${encodeURIComponent(id)}`;

  test('outlasts the next fetch, which still changes the other fields', async () => {
    const client = publish({ scope: 'openid read write', policy_uri: 'https://agent.example/policy' });
    await signIn(client);
    await api.expect('PATCH', pathOf(client), { scope: 'openid', policy_uri: null });
    publish({ client_name: 'Renamed', policy_uri: 'https://agent.example/policy' }, client.path);
    portico.clock.advance(61);
    await open(client);
    const now = await api.get(pathOf(client));
    expect([now.client_name, now.scope, now.policy_uri]).toEqual(['Renamed', 'openid', undefined]);
  });

  test.each([{ disabled: true }, { allowed_groups: ['staff'] }])(
    '%j outlasts the clean-up of unused clients',
    async (decision) => {
      const client = publish();
      const untouched = publish();
      for (const one of [client, untouched]) await open(one);
      await api.expect('PATCH', pathOf(client), decision);
      portico.clock.advance(8 * 86_400);
      await portico.app.get(ExpirySweeper).sweep();
      await open(client);
      portico.clock.reset();
      expect(await api.get(pathOf(client))).toMatchObject(decision);
      expect((await api.send('GET', pathOf(untouched))).status).toBe(404);
    },
  );
});

test('a URL may have a query, and the method that a document declares wins over those that it lists', async () => {
  const methods = {
    token_endpoint_auth_method: 'none',
    token_endpoint_auth_methods_supported: ['none', 'private_key_jwt'],
  };
  const { id } = publish({ ...methods, client_id: `${site.url}/agent.json?v=2` }, '/agent.json');
  expect((await signIn({ id: `${id}?v=2` })).answer.status).toBe(200);
});
