// Every value comes from docs/libraries.md, with the test's own issuer and secrets filled in.
import { Auth, setEnvDefaults } from '@auth/core';
import { parse as parseDotenv } from 'dotenv';
import { decodeJwt, decodeProtectedHeader } from 'jose';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as oidc from 'openid-client';
import { parse } from 'yaml';
import { passPages, pkce } from '../../support/api.js';
import { fillSignIn, launchChromium, openPage } from '../../support/chromium.js';
import { call } from '../../support/http.js';
import { LoopbackSite } from '../../support/loopback-site.js';
import { type Portico, withPortico } from '../../support/portico.js';
import { findFreePort } from '../../support/ports.js';
import { scratchFolder } from '../../support/process.js';
import { blocksOf, read } from './pages.js';

const SECRET = 'a3f1c9e07b5d4286a3f1c9e07b5d4286';
const USER = {
  email: 'ada@example.com',
  password: 'correct horse battery',
  groups: ['platform'],
  profile: { name: 'Ada Lovelace' },
};
const IDENTITY = { email: USER.email, email_verified: true, groups: USER.groups };

const blocks = blocksOf('docs/libraries.md');
const tested: string[] = [];
let site: LoopbackSite;

beforeAll(async () => {
  site = await LoopbackSite.start();
});
afterAll(() => site.stop());

/** Tests a section against a Portico that has its first block as the configuration file. The others go to `body`. */
function recipe(
  section: string,
  title: string,
  body: (portico: Portico, settings: string[]) => Promise<void>,
) {
  tested.push(section);
  test(`${section}: ${title}`, async () => {
    const port = await findFreePort();
    const [configuration, ...settings] = blocks
      .filter((block) => block.section === section)
      .map(({ code }) =>
        code
          .replaceAll('https://id.example.com', `http://localhost:${port}`)
          .replaceAll('https://app.example.com', site.url)
          .replace(/\$(__env)?\{\w+_SECRET\}/g, SECRET),
      );
    const CONFIG_FILE = join(scratchFolder(), 'portico.yaml');
    writeFileSync(CONFIG_FILE, `${configuration}users: ${JSON.stringify([USER])}\n`);
    await withPortico({ CONFIG_FILE, SERVER_PORT: String(port) }, async (portico) => {
      expect(portico.logs.filter(({ level }) => level !== 'info')).toEqual([]);
      await body(portico, settings);
    });
  });
}

/** The lines `name = value` of a properties, INI or TOML file, or a list of flags. */
const valuesIn = (text: string) => parseDotenv(text);

/** Signs in at this authorization URL, and answers with the URL that the browser is sent back to. */
async function authorize(portico: Portico, url: string): Promise<URL> {
  const visitor = portico.visitor();
  return (await passPages(visitor, await visitor.open(url), USER)).location;
}

/** The code flow of a tool that uses discovery, with openid-client in the tool's place. */
async function signIn(
  portico: Portico,
  { issuer, id, secret }: { issuer: string; id: string; secret?: string },
  parameters: Record<string, string>,
  pkceCodeVerifier?: string,
) {
  const authentication = secret ? oidc.ClientSecretBasic(secret) : oidc.None();
  const config = await oidc.discovery(new URL(issuer), id, undefined, authentication, {
    execute: [oidc.allowInsecureRequests, oidc.enableNonRepudiationChecks],
  });
  const url = oidc.buildAuthorizationUrl(config, { ...parameters, state: 'xyz' });
  const callback = await authorize(portico, url.href);
  const checks = { pkceCodeVerifier, expectedState: 'xyz', expectedNonce: parameters.nonce };
  // Sent by hand, because openid-client would add a slash to a redirect URI that has no path.
  config[oidc.customFetch] = (to, request) => {
    if (request.body instanceof URLSearchParams && request.body.has('redirect_uri'))
      request.body.set('redirect_uri', parameters.redirect_uri);
    return fetch(to, request);
  };
  const tokens = await oidc.authorizationCodeGrant(config, callback, checks);
  return { config, tokens, refresh: () => oidc.refreshTokenGrant(config, tokens.refresh_token) };
}

recipe('Auth.js', 'the provider signs a user in', async (portico, [code]) => {
  const load = new Function('process', `${code.replace('export ', '')}; return portico;`);
  const providers = [load({ env: { NEXT_APP_SECRET: SECRET } })];
  const config = { providers, basePath: '/api/auth' };
  setEnvDefaults({ NODE_ENV: 'production', AUTH_SECRET: SECRET, AUTH_URL: site.url }, config, true);
  const cookies = new Map<string, string>();
  async function app(path: string, body?: URLSearchParams): Promise<Response> {
    const headers = { cookie: [...cookies.values()].join('; ') };
    const request = new Request(new URL(path, site.url), { method: body ? 'POST' : 'GET', body, headers });
    const reply = await Auth(request, config);
    for (const cookie of reply.headers.getSetCookie())
      cookies.set(cookie.split('=')[0], cookie.split(';')[0]);
    return reply;
  }

  const csrf = new URLSearchParams(await (await app('/api/auth/csrf')).json());
  const toPortico = (await app('/api/auth/signin/portico', csrf)).headers.get('location');
  await app((await authorize(portico, toPortico)).href);
  const { user } = await (await app('/api/auth/session')).json();
  expect(user).toEqual({ name: USER.profile.name, email: USER.email });
});

recipe('Single-page app', 'the code signs in, refreshes and signs out', async (portico, [code]) => {
  const script = (path: string, content: string) => site.serve(path, content, 'text/javascript');
  const imports = {
    'oidc-client-ts': script('/oidc.js', read('node_modules/oidc-client-ts/dist/esm/oidc-client-ts.js')),
    'jwt-decode': script('/jwt.js', read('node_modules/jwt-decode/build/esm/index.js')),
  };
  site.serve(
    '/',
    `<script type="importmap">${JSON.stringify({ imports })}</script>
    <script type="module">
      import { manager, user } from '${script('/recipe.js', code)}';
      window.manager = manager;
      if (user) document.body.append('Hello ' + user.profile.name);
    </script><body>`,
  );
  const browser = await launchChromium();
  try {
    const { page, problems } = await openPage(browser);
    await page.goto(site.url, { waitUntil: 'commit' });
    await fillSignIn(page, USER);
    await page.getByText(`Hello ${USER.profile.name}`).waitFor();
    expect(page.url()).toBe(`${site.url}/`);
    const refreshed = await page.evaluate<Record<string, string>>('manager.signinSilent()');
    expect(decodeJwt(refreshed.access_token)).toMatchObject({
      aud: 'https://orders.example.com',
      scope: expect.stringContaining('orders:read'),
    });

    await page.evaluate('void manager.signoutRedirect()');
    await page.getByLabel('Email address').waitFor();
    expect((await portico.refresh({ id: 'spa' }, refreshed.refresh_token)).outcome).toEqual([
      400,
      'invalid_grant',
    ]);
    expect(problems).toEqual([]);
  } finally {
    await browser.close();
  }
});

recipe('Spring Security', 'the tokens suit its defaults', async (portico, [webApp, api]) => {
  const properties = valuesIn(webApp + api);
  const property = (name: string) => properties[`spring.security.oauth2.${name}`];
  const client = {
    issuer: property('client.provider.portico.issuer-uri'),
    id: property('client.registration.portico.client-id'),
    secret: property('client.registration.portico.client-secret'),
  };
  const { config, tokens } = await signIn(portico, client, {
    redirect_uri: `${site.url}/login/oauth2/code/portico`,
    scope: property('client.registration.portico.scope').replaceAll(',', ' '),
    nonce: 'abc',
  });
  expect((await oidc.fetchUserInfo(config, tokens.access_token, tokens.claims().sub)).email).toBe(USER.email);
  expect(decodeProtectedHeader(tokens.access_token)).toMatchObject({ typ: 'JWT', alg: 'RS256' });
  expect(decodeJwt(tokens.access_token)).toMatchObject({
    iss: property('resourceserver.jwt.issuer-uri'),
    aud: property('resourceserver.jwt.audiences'),
    scope: expect.stringContaining('orders:read'),
  });
});

recipe('kubectl', "the ID token has the API server's claims", async (portico, [flags, kubeconfig]) => {
  const server = valuesIn(flags);
  const { args } = parse(kubeconfig).users[0].user.exec;
  const plugin = valuesIn(args.join('\n'));
  const extraScopes = args.flatMap((arg) => /^--oidc-extra-scope=(.+)/.exec(arg)?.[1] ?? []);
  const client = { issuer: plugin['--oidc-issuer-url'], id: plugin['--oidc-client-id'] };
  for (const redirect_uri of ['http://localhost:8000', 'http://localhost:18000']) {
    const { verifier, params } = pkce();
    const request = { redirect_uri, scope: [...extraScopes, 'openid'].join(' '), access_type: 'offline' };
    const { tokens, refresh } = await signIn(
      portico,
      client,
      { ...request, ...params, nonce: 'abc' },
      verifier,
    );
    for (const issued of [tokens, await refresh()]) {
      expect(decodeProtectedHeader(issued.id_token).alg).toBe('RS256');
      expect(issued.claims()).toMatchObject({
        iss: server['--oidc-issuer-url'],
        aud: server['--oidc-client-id'],
        [server['--oidc-username-claim']]: USER.email,
        [server['--oidc-groups-claim']]: USER.groups,
        email_verified: true,
      });
    }
  }
});

recipe('Argo CD', 'the web interface and the CLI get the groups', async (portico, [configMap]) => {
  const { url, 'oidc.config': settings } = parse(configMap).data;
  const { issuer, clientID, cliClientID, requestedScopes } = parse(settings);
  const scope = requestedScopes.join(' ');
  const web = await signIn(
    portico,
    { issuer, id: clientID, secret: SECRET },
    { redirect_uri: `${url}/auth/callback`, scope },
  );
  expect(web.tokens.claims()).toMatchObject(IDENTITY);

  const { verifier, params } = pkce();
  const request = { redirect_uri: 'http://localhost:8085/auth/callback', scope: `${scope} offline_access` };
  const cli = await signIn(portico, { issuer, id: cliClientID }, { ...request, ...params }, verifier);
  for (const issued of [cli.tokens, await cli.refresh()]) expect(issued.claims()).toMatchObject(IDENTITY);
});

recipe('Grafana', 'its three URLs give the name, address and groups', async (portico, [ini]) => {
  const { root_url, client_id, client_secret, scopes, auth_url, token_url, api_url } = valuesIn(ini);
  const { verifier, params } = pkce();
  const redirect_uri = `${root_url}/login/generic_oauth`;
  const query = new URLSearchParams({
    response_type: 'code',
    client_id,
    redirect_uri,
    scope: scopes,
    ...params,
  });
  const code = (await authorize(portico, `${auth_url}?${query}`)).searchParams.get('code');
  const token = async (form) =>
    (await call(token_url, { basic: { id: client_id, secret: client_secret }, form })).json;

  const first = await token({
    grant_type: 'authorization_code',
    code,
    redirect_uri,
    code_verifier: verifier,
  });
  const refreshed = await token({ grant_type: 'refresh_token', refresh_token: first.refresh_token });
  const claims = { ...IDENTITY, name: USER.profile.name };
  expect(decodeJwt(first.id_token)).toMatchObject(claims);
  expect((await call(api_url, { bearer: refreshed.access_token })).json).toMatchObject(claims);
});

recipe('oauth2-proxy', 'the ID token has a verified address and the groups', async (portico, [toml]) => {
  const { oidc_issuer_url: issuer, client_id: id, redirect_url, scope, allowed_groups } = valuesIn(toml);
  const { verifier, params } = pkce();
  const request = { redirect_uri: redirect_url, scope, approval_prompt: 'force', ...params };
  const { tokens, refresh } = await signIn(portico, { issuer, id, secret: SECRET }, request, verifier);
  for (const issued of [tokens, await refresh()]) {
    expect(issued.claims()).toMatchObject({ ...IDENTITY, groups: JSON.parse(allowed_groups) });
  }
});

test('every recipe on the page has a test', () => {
  const recipes = blocks.filter(({ code }) => code.startsWith('# portico.yaml'));
  expect(recipes.map(({ section }) => section)).toEqual(tested);
});
