// Each workload prepares a target and answers with one step of load. A target has `url`, `paths`,
// `clients` (id and Authorization header) and `signIn(worker)`, which yields a session cookie.
import { createLocalJWKSet, jwtVerify } from 'jose';
import assert from 'node:assert';
import { createHash, randomBytes } from 'node:crypto';
import { Connection } from './connection.js';
import { CONNECTIONS } from './load.js';

export const REDIRECT_URI = 'https://app.example/callback';
export const SCOPE = 'openid read';
export const CLIENT_SECRET = 'the-secret-of-every-benchmark-client';

const MACHINE_GRANT = 'grant_type=client_credentials&scope=read';
const TOKENS_TO_INTROSPECT = 5000;

export function clientNamed(id) {
  return { id, authorization: `Basic ${btoa(`${id}:${CLIENT_SECRET}`)}` };
}

export function authorizePath({ paths }, client, verifier) {
  const code_challenge = createHash('sha256').update(verifier).digest('base64url');
  const query = {
    response_type: 'code',
    client_id: client.id,
    redirect_uri: REDIRECT_URI,
    scope: SCOPE,
    state: 'xyz',
  };
  return `${paths.authorize}?${new URLSearchParams({ ...query, code_challenge, code_challenge_method: 'S256' })}`;
}

function inTurn(items) {
  let next = 0;
  return () => items[next++ % items.length];
}

/** Checks that every token is new, and the signature and algorithm of one in 500. */
async function tokenCheck({ url, paths }, algorithm = 'RS256') {
  const keys = createLocalJWKSet(await (await fetch(url + paths.keys)).json());
  let count = 0;
  let previous = undefined;
  return async ({ access_token: token }) => {
    assert(token && token !== previous, 'no new access token');
    previous = token;
    if (count++ % 500 === 0) await jwtVerify(token, keys, { algorithms: [algorithm], typ: 'at+jwt' });
  };
}

async function onEachConnection(target, prepare) {
  const one = async (_, worker) => {
    const connection = new Connection(target.url);
    return prepare(connection, worker).finally(() => connection.close());
  };
  return Promise.all(Array.from({ length: CONNECTIONS }, one));
}

async function runCodeFlow(target, connection, { client, cookie }) {
  const verifier = randomBytes(32).toString('base64url');
  const { headers, body } = await connection.send(authorizePath(target, client, verifier), {
    headers: { cookie },
  });
  const code = /[?&]code=([^&]+)/.exec(headers.location)?.[1];
  assert(code, headers.location ?? body);
  const form = `grant_type=authorization_code&code=${code}&code_verifier=${verifier}&redirect_uri=${REDIRECT_URI}`;
  const tokens = await connection.post(target.paths.token, client.authorization, form);
  assert(tokens.id_token && tokens.refresh_token, 'no ID token or no refresh token');
  assert.equal(tokens.scope, SCOPE);
  return tokens;
}

async function browsersOf(target) {
  const browsers = [];
  for (let worker = 0; worker < CONNECTIONS; worker++) {
    const client = target.clients[worker % target.clients.length];
    browsers.push({ client, cookie: await target.signIn(worker, client) });
  }
  return browsers;
}

export async function clientCredentials(target, algorithm) {
  const check = await tokenCheck(target, algorithm);
  const nextClient = inTurn(target.clients);
  return async (connection) =>
    check(await connection.post(target.paths.token, nextClient().authorization, MACHINE_GRANT));
}

export async function introspection(target) {
  const nextClient = inTurn(target.clients);
  const tokens = [];
  await onEachConnection(target, async (connection) => {
    while (tokens.length < TOKENS_TO_INTROSPECT) {
      const { authorization } = nextClient();
      tokens.push({
        authorization,
        form: `token=${(await connection.post(target.paths.token, authorization, MACHINE_GRANT)).access_token}`,
      });
    }
  });
  const nextToken = inTurn(tokens);
  return async (connection) => {
    const { authorization, form } = nextToken();
    assert(
      (await connection.post(target.paths.introspect, authorization, form)).active,
      'the token is not active',
    );
  };
}

export async function refresh(target) {
  const check = await tokenCheck(target);
  const browsers = target.families ? [] : await browsersOf(target);
  const families =
    target.families ??
    (await onEachConnection(target, async (connection, worker) => ({
      client: browsers[worker].client,
      token: (await runCodeFlow(target, connection, browsers[worker])).refresh_token,
    })));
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
  const browsers = await browsersOf(target);
  return async (connection, worker) => check(await runCodeFlow(target, connection, browsers[worker]));
}
