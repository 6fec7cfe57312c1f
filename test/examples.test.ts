import { UnauthorizedError } from '@modelcontextprotocol/sdk/client/auth.js';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import { decodeJwt } from 'jose';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { findFreePort } from '../src/platform/http/ports.js';
import { passPages } from './support/api.js';
import { call } from './support/http.js';
import { LoopbackSite } from './support/loopback-site.js';
import { Portico } from './support/portico.js';
import { Program, scratchFolder } from './support/process.js';
import { Visitor } from './support/visitor.js';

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

test('the API refuses no token, and a token that is not made out to it', async () => {
  const bearer = (await portico.token(await portico.createClient({ scope: 'notes:read' }))).json.access_token;
  expect([(await call(`${api}/notes`)).status, (await call(`${api}/notes`, { bearer })).status]).toEqual([
    401, 401,
  ]);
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
