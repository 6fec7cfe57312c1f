import { usesSecret } from '../../clients/client-rules.js';
import type { Client } from '../../clients/client.entity.js';
import { DEVICE_CODE } from '../../clients/grant-types.js';
import { prefixOf } from '../../clients/redirect-patterns.js';
import type { Site } from '../../platform/http/site.js';

export interface Snippet {
  title: string;
  code: string;
}

interface Setup {
  client: Client;
  site: Site;
  issuer: string;
  /** The `aud` of its tokens, when it names no API. */
  audience: string;
  /** Known only on the page that shows it once. */
  secret?: string;
}

const js = JSON.stringify;

/** Code that works for this client as it is pasted. The first is the quickest way to a token. */
export function snippetsFor(setup: Setup): Snippet[] {
  const { client } = setup;
  const { dpop_bound_access_tokens: dpop, require_pushed_authorization_requests: par } = client.settings;
  // Keys, proofs and pushed requests need more than a few lines.
  const isPlain = (client.isPublic || usesSecret(client.settings)) && !dpop && !par;
  const signsIn = isPlain && client.mayUse('authorization_code');
  const isService = isPlain && client.mayUse('client_credentials');
  const inBrowser = signsIn && client.isPublic && client.settings.application_type !== 'native';
  return [
    isService && {
      title: 'Get a token with curl',
      code: curl(setup, '/oauth/token', 'grant_type=client_credentials'),
    },
    isService && { title: 'Get a token in Node.js, with openid-client', code: nodeService(setup) },
    inBrowser && { title: 'Sign in from a browser, with oidc-client-ts', code: browserApp(setup) },
    signsIn && { title: 'Sign in with curl and a browser', code: curlSignIn(setup) },
    signsIn && !inBrowser && { title: 'Sign in from Node.js, with openid-client', code: nodeSignIn(setup) },
    isPlain &&
      client.mayUse(DEVICE_CODE) && { title: 'Sign in from a terminal, with curl', code: curlDevice(setup) },
    { title: 'Values for any OpenID Connect library', code: values(setup) },
    !client.needsDpop && {
      title: 'Accept its tokens in an API, with Spring Security',
      code: springApi(setup),
    },
  ].filter((snippet) => snippet !== false);
}

function shellWord(text: string): string {
  return /^[\w@%+=:,./-]+$/.test(text) ? text : `'${text.replaceAll("'", `'\\''`)}'`;
}

/** @param fields as `name=value`, already fit for the shell */
function curl({ client, site, secret }: Setup, route: string, ...fields: string[]): string {
  const credentials = [`client_id=${shellWord(client.id)}`];
  if (!client.isPublic) credentials.push(`client_secret=${secret ? shellWord(secret) : '"$CLIENT_SECRET"'}`);
  const data = [...credentials, ...fields].map(
    (field) => `${/^[\w=:.-]+$/.test(field) ? '-d' : '--data-urlencode'} ${field}`,
  );
  return [`curl ${shellWord(site.url(route))}`, ...data].join(' \\\n  ');
}

function redirectUriOf({ settings }: Client): string {
  return settings.redirect_uris?.[0] ?? prefixOf(settings.redirect_uri_patterns?.[0] ?? '') ?? '';
}

function curlSignIn(setup: Setup): string {
  const { client, site } = setup;
  const redirect_uri = redirectUriOf(client);
  const request = { response_type: 'code', client_id: client.id, redirect_uri, scope: client.settings.scope };
  const url = site.url('/oauth/authorize', { ...request, code_challenge_method: 'S256', code_challenge: '' });
  const grant = ['grant_type=authorization_code', `redirect_uri=${shellWord(redirect_uri)}`];
  return `VERIFIER=$(openssl rand -hex 32)
CHALLENGE=$(printf %s "$VERIFIER" | openssl dgst -sha256 -binary | openssl base64 | tr +/ -_ | tr -d =)
echo ${shellWord(url)}"$CHALLENGE"

# Open that address and sign in. Set CODE to the code in the address that you return to, then:
${curl(setup, '/oauth/token', ...grant, 'code="$CODE"', 'code_verifier="$VERIFIER"')}`;
}

function curlDevice(setup: Setup): string {
  return `${curl(setup, '/oauth/device_authorization', `scope=${shellWord(setup.client.settings.scope ?? '')}`)}

# Open verification_uri_complete and approve. Set DEVICE_CODE to the device_code, then:
${curl(setup, '/oauth/token', `grant_type=${DEVICE_CODE}`, 'device_code="$DEVICE_CODE"')}`;
}

function nodeDiscovery({ client, site, issuer, secret }: Setup): string {
  const credential = client.isPublic ? 'undefined' : secret ? js(secret) : 'process.env.CLIENT_SECRET';
  const overHttp = site.secure ? '' : '\n  undefined,\n  { execute: [oidc.allowInsecureRequests] },';
  return `import * as oidc from "openid-client";

const config = await oidc.discovery(
  new URL(${js(issuer)}),
  ${js(client.id)},
  ${credential},${overHttp}
);`;
}

function nodeService(setup: Setup): string {
  return `${nodeDiscovery(setup)}
const tokens = await oidc.clientCredentialsGrant(config);
console.log(tokens.access_token);`;
}

function nodeSignIn(setup: Setup): string {
  const { scope } = setup.client.settings;
  const redirectUri = redirectUriOf(setup.client);
  return `${nodeDiscovery(setup)}

// Send the user to this address, and keep the verifier in their session.
export async function startSignIn() {
  const verifier = oidc.randomPKCECodeVerifier();
  const url = oidc.buildAuthorizationUrl(config, {
    redirect_uri: ${js(redirectUri)},
    scope: ${js(scope)},
    code_challenge: await oidc.calculatePKCECodeChallenge(verifier),
    code_challenge_method: "S256",
  });
  return { url, verifier };
}

// Call this with the address that the user returns to.
export function finishSignIn(url, verifier) {
  return oidc.authorizationCodeGrant(config, new URL(url), { pkceCodeVerifier: verifier });
}`;
}

function browserApp({ client, issuer }: Setup): string {
  const { scope } = client.settings;
  const redirectUri = redirectUriOf(client);
  return `import { UserManager } from "oidc-client-ts";

const manager = new UserManager({
  authority: ${js(issuer)},
  client_id: ${js(client.id)},
  redirect_uri: ${js(redirectUri)},
  scope: ${js(scope)},
});

const returning = new URLSearchParams(location.search).has("state");
const user = returning ? await manager.signinCallback() : await manager.getUser();
if (!user) await manager.signinRedirect();`;
}

function springApi({ issuer, audience }: Setup): string {
  return `// Spring Security 6.5 or later. Its default decoder refuses the token type at+jwt.
@Bean
JwtDecoder jwtDecoder() {
  String issuer = ${js(issuer)};
  NimbusJwtDecoder decoder = NimbusJwtDecoder.withIssuerLocation(issuer).validateType(false).build();
  decoder.setJwtValidator(new DelegatingOAuth2TokenValidator<>(
      new JwtTypeValidator("at+jwt", "JWT"),
      new JwtTimestampValidator(),
      new JwtIssuerValidator(issuer),
      new JwtAudienceValidator(${js(audience)}))); // or the API's URI, if the client sends it as resource
  return decoder;
}

// Or set this client's token_format to jwt. Then application.properties is enough:
// spring.security.oauth2.resourceserver.jwt.issuer-uri=${issuer}
// spring.security.oauth2.resourceserver.jwt.audiences=${audience}`;
}

function values({ site, issuer }: Setup): string {
  return `Issuer         ${issuer}
Discovery      ${site.url('/.well-known/openid-configuration')}
Authorization  ${site.url('/oauth/authorize')}
Token          ${site.url('/oauth/token')}
UserInfo       ${site.url('/oauth/userinfo')}
Keys           ${site.url('/.well-known/jwks.json')}`;
}
