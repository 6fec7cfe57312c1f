import { fileURLToPath } from 'node:url';
import { CookieJar } from 'tough-cookie';
import { findFreePort } from '../../dist/platform/http/ports.js';
import { startProgram } from '../support/servers.js';
import { authorizePath, clientNamed } from '../support/workloads.js';

const paths = { authorize: '/auth', token: '/token', introspect: '/token/introspection', keys: '/jwks' };

async function signIn(origin, worker, client) {
  const jar = new CookieJar();
  for (let url = new URL(authorizePath({ paths }, client, 'any'), origin); url.origin === origin;) {
    const headers = { cookie: await jar.getCookieString(url.href), 'x-user': String(worker) };
    const response = await fetch(url, { headers, redirect: 'manual' });
    if (!response.headers.has('location')) throw new Error(`The peer answered ${await response.text()}`);
    for (const set of response.headers.getSetCookie()) await jar.setCookie(set, url.href);
    url = new URL(response.headers.get('location'), origin);
  }
  return jar.getCookieString(origin);
}

/** @param file `server.js` for oidc-provider, or `bare.js` */
export async function peerTarget(file, env) {
  const PORT = await findFreePort();
  const args = [fileURLToPath(new URL(file, import.meta.url))];
  const server = await startProgram(args, { NODE_ENV: 'production', PORT, ...env }, PORT);
  return {
    ...server,
    paths,
    clients: [clientNamed('client-1')],
    signIn: (worker, client) => signIn(server.url, worker, client),
  };
}
