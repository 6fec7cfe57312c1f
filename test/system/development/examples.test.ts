import { UnauthorizedError } from '@modelcontextprotocol/sdk/client/auth.js';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import { decodeJwt } from 'jose';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { ClientSettings } from '../../../src/clients/client-metadata.js';
import type { UserFields } from '../../../src/users/user-fields.js';
import { AdminApi } from '../../support/administration.js';
import { passPages } from '../../support/api.js';
import { clientKey, withHeader } from '../../support/client-key.js';
import { type Answer, call, type Call } from '../../support/http.js';
import { LoopbackSite } from '../../support/loopback-site.js';
import { Portico } from '../../support/portico.js';
import { findFreePort } from '../../support/ports.js';
import { Program, scratchFolder } from '../../support/process.js';
import { Visitor } from '../../support/visitor.js';

const USER = { email: 'user@example.com', password: 'password123' };
const REDIRECT = 'http://127.0.0.1:33418/callback';

let portico: Portico, site: LoopbackSite;
let web, api, mcp;

beforeAll(async () => {
  const ports = { 3000: await findFreePort(), 4000: await findFreePort(), 5000: await findFreePort() };
  [web, api, mcp] = Object.values(ports).map((port) => `http://localhost:${port}`);
  site = await LoopbackSite.start({ tls: true });
  const [CONFIG_FILE, OUTBOUND_CA_FILE] = ['portico.yaml', 'ca.pem'].map((name) =>
    join(scratchFolder(), name),
  );
  writeFileSync(
    CONFIG_FILE,
    readFileSync('examples/portico.yaml', 'utf8').replace(/[345]000/g, (port) => ports[port]),
  );
  writeFileSync(OUTBOUND_CA_FILE, site.certificate);
  portico = await Portico.start({ CONFIG_FILE, OUTBOUND_CA_FILE, OUTBOUND_ALLOWED_ADDRESSES: '127.0.0.1' });

  const run = (file, PORT) =>
    new Program(process.execPath, [`examples/${file}`], {
      env: { PORT, ISSUER: portico.url, API: api },
    }).printed(/is ready/);
  await Promise.all([
    run('web-app.js', ports[3000]),
    run('api.js', ports[4000]),
    run('mcp-server.js', ports[5000]),
  ]);
});
afterAll(() => Promise.all([portico.stop(), site.stop()]));

test('the web app signs its user in, shows what the API answers, and signs them out', async () => {
  const atApp = new Visitor(web);
  const atPortico = portico.visitor();
  const toPortico = await atApp.open('/login');
  const toApp = await passPages(atPortico, await atPortico.open(toPortico.location.href), USER);
  const home = await atApp.open(toApp.location.href);
  expect(home.html.textContent).toMatch(/Signed in as user@example.com\s+Buy milk/);

  const signedOut = await atPortico.open((await atApp.submit(home)).location.href);
  expect((await atApp.open(signedOut.location.href)).text).toContain('Sign in');
  expect((await atPortico.open(toPortico.location.href)).url).toContain('/auth/login');
});

describe('the NestJS API', () => {
  const notes = (request: Call) => call(`${api}/notes`, request);
  const verdictOf = ({ status, headers }: Answer) => [status, headers.get('www-authenticate')];
  const challenge = (...details: string[]) => [`Bearer realm="${api}"`, ...details].join(', ');

  async function tokenOf(settings: ClientSettings = {}, request?: Call): Promise<string> {
    const client = await portico.createClient({ scope: 'notes:read', default_resource: api, ...settings });
    const answer = await portico.token(client, {}, request);
    expect(answer.status).toBe(200);
    return answer.json.access_token;
  }

  test('needs a token everywhere but on a public route, and names no error when none was sent', async () => {
    expect(verdictOf(await notes({}))).toEqual([401, challenge()]);
    expect(verdictOf(await notes({ basic: { id: 'a', secret: 'b' } }))).toEqual([401, challenge()]);
    expect((await call(`${api}/health`)).json).toEqual({ status: 'ok' });
  });

  test.each(['Bearer', 'Bearer one two'])('answers 400 to the header "%s"', async (authorization) => {
    expect(verdictOf(await notes({ headers: { authorization } }))).toEqual([
      400,
      challenge('error="invalid_request"'),
    ]);
  });

  test('lets a token do what its scopes allow, and no more', async () => {
    const reader = await tokenOf();
    const writer = await tokenOf({ scope: 'notes:read notes:write' });
    expect(verdictOf(await notes({ method: 'DELETE', bearer: reader }))).toEqual([
      403,
      challenge('error="insufficient_scope"', 'scope="notes:write"'),
    ]);
    expect((await notes({ method: 'DELETE', bearer: writer })).status).toBe(204);
    expect((await notes({ bearer: writer })).json.notes).toEqual([]);
    expect((await notes({ bearer: reader })).json.notes).toContain('Buy milk');
  });

  describe('on a route that needs a role', () => {
    const notesOfAda = (bearer: string) => call(`${api}/notes/ada`, { bearer });

    beforeAll(async () => {
      const admin = await AdminApi.of(portico);
      await admin.expect('POST', 'roles', { name: 'manager', includes: ['auditor'] });
      await admin.expect('POST', 'roles', { name: 'clerk' });
      await admin.expect('POST', 'roles', { name: 'notes-web/auditor' });
      await admin.expect('POST', 'groups', { name: 'compliance', roles: ['auditor'] });
      await admin.expect('PATCH', `resources/${encodeURIComponent(api)}`, { client_ids: ['notes-web'] });
    });

    async function tokenOfUser(fields: UserFields, scope = 'notes:read roles'): Promise<string> {
      const client = await portico.createClient({ scope, default_resource: api });
      return (await portico.tokensFor(client, await portico.createUser(fields), { scope })).access_token;
    }

    test.each<[string, () => Promise<string>]>([
      ['a user who holds it', () => tokenOfUser({ roles: ['auditor'] })],
      ['a member of a group that holds it', () => tokenOfUser({ groups: ['compliance'] })],
      ['a holder of a role that includes it', () => tokenOfUser({ roles: ['manager'] })],
      ['a service that holds it', () => tokenOf({ scope: 'notes:read roles', roles: ['auditor'] })],
    ])('allows %s', async (_caller, make) => {
      const { status, json } = await notesOfAda(await make());
      expect([status, json.owner]).toEqual([200, 'ada']);
    });

    test.each<[string, () => Promise<string>]>([
      ['a user without roles', () => tokenOfUser({})],
      ['a holder of another role', () => tokenOfUser({ roles: ['clerk'] })],
      ["a holder of a client's role of that name", () => tokenOfUser({ roles: ['notes-web/auditor'] })],
      [
        'a member of a group of that name',
        () => tokenOfUser({ groups: ['auditor'] }, 'notes:read roles groups'),
      ],
      ['a holder whose app did not ask for roles', () => tokenOfUser({ roles: ['auditor'] }, 'notes:read')],
      ['a service without it', () => tokenOf({ scope: 'notes:read roles' })],
    ])('refuses %s', async (_caller, make) => {
      const answer = await notesOfAda(await make());
      expect(verdictOf(answer)).toEqual([403, challenge('error="insufficient_scope"')]);
      expect(answer.json.error_description).toBe('The token lacks the role auditor');
    });

    test('still needs the scope', async () => {
      const answer = await notesOfAda(await tokenOfUser({ roles: ['auditor'] }, 'notes:write roles'));
      expect(verdictOf(answer)).toEqual([403, challenge('error="insufficient_scope"', 'scope="notes:read"')]);
    });
  });

  test.each<[string, RegExp, () => Promise<string>]>([
    ['is no JWT', /Invalid Compact JWS/, async () => 'nonsense'],
    ['is for another audience', /"aud"/, () => tokenOf({ default_resource: undefined })],
    ['has the type of an ID token', /"typ"/, () => tokenOf({ token_format: 'jwt' })],
    ['is unsigned', /"alg"/, async () => withHeader(await tokenOf(), { alg: 'none', typ: 'at+jwt' })],
    ['claims a shared key', /"alg"/, async () => withHeader(await tokenOf(), { alg: 'HS256' }, 'AAAA')],
    ['has a forged signature', /signature/, async () => (await tokenOf()).replace(/[^.]+$/, 'AAAA')],
    [
      'is bound to a key',
      /DPoP/,
      async () => {
        const dpop = await (await clientKey()).proof('POST', `${portico.url}/oauth/token`);
        return tokenOf({}, { headers: { dpop } });
      },
    ],
    [
      'has expired',
      /"exp"/,
      async () => {
        portico.clock.advance(-5);
        return tokenOf({ access_token_lifetime: 1 }).finally(() => portico.clock.reset());
      },
    ],
    [
      'comes from another issuer with the same keys',
      /"iss"/,
      async () => {
        const other = await portico.replica({ ISSUER: 'http://localhost:{port}' });
        const job = { id: 'notes-job', secret: 'example-job-secret' };
        return (await other.token(job, { resource: api }).finally(() => other.stop())).json.access_token;
      },
    ],
  ])('refuses a token that %s', async (_fault, reason, make) => {
    const answer = await notes({ bearer: await make() });
    expect(verdictOf(answer)).toEqual([401, challenge('error="invalid_token"')]);
    expect(answer.json.error_description).toMatch(reason);
  });

  test("answers 503, not 401, while the issuer's keys cannot be fetched", async () => {
    const PORT = await findFreePort();
    const unused = await findFreePort();
    const env = { PORT: String(PORT), ISSUER: `http://127.0.0.1:${unused}` };
    await new Program(process.execPath, ['examples/nest-api/dist/main.js'], { env }).printed(/is ready/);
    expect((await call(`http://localhost:${PORT}/notes`, { bearer: await tokenOf() })).status).toBe(503);
  });
});

test.each(['registering', 'a metadata document'])(
  'the MCP SDK gets from discovery to a tool call by %s',
  async (way) => {
    const clientMetadata = {
      client_name: 'Agent',
      redirect_uris: [REDIRECT],
      grant_types: ['authorization_code', 'refresh_token'],
      token_endpoint_auth_method: 'none',
    };
    const documentUrl = site.serve('/agent.json', { client_id: `${site.url}/agent.json`, ...clientMetadata });
    const kept = {};
    const authProvider = {
      redirectUrl: REDIRECT,
      clientMetadata,
      clientMetadataUrl: way === 'registering' ? undefined : documentUrl,
      clientInformation: () => kept.client,
      saveClientInformation: (client) => void (kept.client = client),
      tokens: () => kept.tokens,
      saveTokens: (tokens) => void (kept.tokens = tokens),
      codeVerifier: () => kept.verifier,
      saveCodeVerifier: (verifier) => void (kept.verifier = verifier),
      redirectToAuthorization: (url) => void (kept.url = url),
    };
    const connect = () => new StreamableHTTPClientTransport(new URL(`${mcp}/mcp`), { authProvider });
    const client = new Client({ name: 'test', version: '1' });

    const first = connect();
    await expect(client.connect(first)).rejects.toThrow(UnauthorizedError);
    const visitor = portico.visitor();
    const { code, iss } = (await passPages(visitor, await visitor.open(kept.url.href), USER)).params;
    await first.finishAuth(code, iss);
    // With a spoilt access token, the call also shows that the SDK can refresh.
    const { sub, aud, client_id } = decodeJwt(kept.tokens.access_token);
    kept.tokens.access_token = 'expired';
    await client.connect(connect());
    const { content } = await client.callTool({ name: 'whoami' });
    await client.close();

    expect(content).toEqual([{ type: 'text', text: sub }]);
    expect([aud, client_id === documentUrl]).toEqual([`${mcp}/mcp`, way !== 'registering']);
  },
);
