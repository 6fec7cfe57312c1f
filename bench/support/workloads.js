// Each workload prepares a target and answers with one step of load. A target has `url`, `paths`, `clients` (id and
// Authorization header) and `signIn(connection, path, email)`, which yields the redirect to the client and a cookie.
import { createLocalJWKSet, decodeJwt, jwtVerify } from 'jose';
import assert from 'node:assert';
import { createHash, randomBytes } from 'node:crypto';
import { SERVICE_CLAIMS, userClaims } from './claims.js';
import { onEachConnection } from './load.js';

export const REDIRECT_URI = 'https://app.example/callback';
export const SCOPE = 'openid read';
export const CLIENT_SECRET = 'the-secret-of-every-benchmark-client';
export const PASSWORD = 'the password of every benchmark user';
/** Each has a user, a browser and a refresh token of its own. */
export const CLIENTS = 100;

const MACHINE_GRANT = 'grant_type=client_credentials&scope=read';
const TOKENS_TO_INTROSPECT = 5000;

export const emailOf = (n) => `user-${n + 1}@example.com`;

export function clientNamed(id) {
  return { id, authorization: `Basic ${btoa(`${id}:${CLIENT_SECRET}`)}` };
}

function inTurn(items) {
  let next = 0;
  return () => items[next++ % items.length];
}

/** Makes `count` things, on all connections at once. */
async function collect(target, count, make) {
  const made = [];
  let next = 0;
  await onEachConnection(target, async (connection) => {
    for (let n; (n = next++) < count;) made[n] = await make(connection, n);
  });
  return made;
}

/** Otherwise the load could be measuring tokens that are cheaper to make. */
function assertClaims({ hasClaims, clients }, claims, isOfUser) {
  if (!hasClaims) return;
  const email = emailOf(clients.findIndex(({ id }) => id === (claims.client_id ?? claims.aud)));
  for (const [name, value] of Object.entries(isOfUser ? userClaims(email) : SERVICE_CLAIMS))
    assert.deepStrictEqual(claims[name], value, `the claim ${name} is wrong`);
}

/** Checks that no token is among the recent ones, and the signature, algorithm and claims of one in 500. */
async function tokenCheck(target, algorithm = 'RS256') {
  const keys = createLocalJWKSet(await (await fetch(target.url + target.paths.keys)).json());
  let count = 0;
  const recent = new Set();
  return async ({ access_token: token, id_token: idToken }) => {
    const ending = token.slice(-24);
    assert(!recent.has(ending), 'no new access token');
    if (recent.add(ending).size > 10 * CLIENTS) recent.clear();
    if (count++ % 500 !== 0) return;
    const { payload } = await jwtVerify(token, keys, { algorithms: [algorithm], typ: 'at+jwt' });
    assertClaims(target, payload, idToken);
    if (idToken) assertClaims(target, decodeJwt(idToken), true);
  };
}

/** @param authorize takes the path of the authorization request, and answers with the redirect to the client */
async function runCodeFlow({ paths }, connection, client, authorize) {
  const verifier = randomBytes(32).toString('base64url');
  const query = new URLSearchParams({
    response_type: 'code',
    client_id: client.id,
    redirect_uri: REDIRECT_URI,
    scope: SCOPE,
    state: 'xyz',
    code_challenge: createHash('sha256').update(verifier).digest('base64url'),
    code_challenge_method: 'S256',
  });
  const { headers, body } = await authorize(`${paths.authorize}?${query}`);
  const code = /[?&]code=([^&]+)/.exec(headers.location)?.[1];
  assert(code, headers.location ?? body);
  const form = `grant_type=authorization_code&code=${code}&code_verifier=${verifier}&redirect_uri=${REDIRECT_URI}`;
  const tokens = await connection.post(paths.token, client.authorization, form);
  assert(tokens.id_token && tokens.refresh_token, 'no ID token or no refresh token');
  assert.match(tokens.scope, /\bread\b/);
  return tokens;
}

/** Signs a client's user in, in a new browser. */
async function signIn(target, connection, n) {
  const client = target.clients[n];
  let browser;
  const tokens = await runCodeFlow(target, connection, client, async (path) => {
    browser = await target.signIn(connection, path, emailOf(n));
    return browser.answer;
  });
  return { client, cookie: browser.cookie, tokens };
}

function signInAll(target) {
  return collect(target, CLIENTS, (connection, n) => signIn(target, connection, n));
}

function runInSession(target, connection, { client, cookie }) {
  return runCodeFlow(target, connection, client, (path) => connection.send(path, { headers: { cookie } }));
}

export async function clientCredentials(target, algorithm) {
  const check = await tokenCheck(target, algorithm);
  const nextClient = inTurn(target.clients);
  return async (connection) =>
    check(await connection.post(target.paths.token, nextClient().authorization, MACHINE_GRANT));
}

/** @param issue gets a token for the client with that index */
async function introspection(target, isOfUser, issue) {
  const nextToken = inTurn(
    await collect(target, TOKENS_TO_INTROSPECT, async (connection, n) => ({
      authorization: target.clients[n % CLIENTS].authorization,
      form: `token=${(await issue(connection, n % CLIENTS)).access_token}`,
    })),
  );
  let count = 0;
  return async (connection) => {
    const { authorization, form } = nextToken();
    const reply = await connection.post(target.paths.introspect, authorization, form);
    assert(reply.active, 'the token is not active');
    if (count++ % 500 === 0) assertClaims(target, reply, isOfUser);
  };
}

export function serviceIntrospection(target) {
  return introspection(target, false, (connection, n) =>
    connection.post(target.paths.token, target.clients[n].authorization, MACHINE_GRANT),
  );
}

export async function userIntrospection(target) {
  const browsers = await signInAll(target);
  return introspection(target, true, (connection, n) => runInSession(target, connection, browsers[n]));
}

/** @param count how many refresh tokens are in use */
export async function refresh(target, algorithm, count = CLIENTS) {
  const check = await tokenCheck(target, algorithm);
  const browsers = await signInAll(target);
  const families = await collect(target, count, async (connection, n) => ({
    client: browsers[n % CLIENTS].client,
    token: (await runInSession(target, connection, browsers[n % CLIENTS])).refresh_token,
  }));
  return async (connection) => {
    const family = families.shift();
    const tokens = await connection.post(
      target.paths.token,
      family.client.authorization,
      `grant_type=refresh_token&refresh_token=${family.token}`,
    );
    assert(tokens.id_token && tokens.refresh_token !== family.token, 'no ID token or no rotation');
    families.push({ client: family.client, token: tokens.refresh_token });
    await check(tokens);
  };
}

export async function codeFlow(target) {
  const check = await tokenCheck(target);
  const nextBrowser = inTurn(await signInAll(target));
  return async (connection) => check(await runInSession(target, connection, nextBrowser()));
}

/** Five requests: the authorization request, the form, its answer, the way back, and the code's redemption. */
export async function passwordSignIn(target) {
  const check = await tokenCheck(target);
  await signInAll(target);
  const nextUser = inTurn([...target.clients.keys()]);
  return async (connection) => check((await signIn(target, connection, nextUser())).tokens);
}

export async function passwordCheck() {
  return async (connection) => assert(JSON.parse((await connection.send('/password')).body).matches);
}
