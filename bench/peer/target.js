import { fileURLToPath } from 'node:url';
import { findFreePort } from '../../dist/platform/http/ports.js';
import { Browser } from '../support/browser.js';
import { startProgram } from '../support/servers.js';
import { clientNamed, CLIENTS } from '../support/workloads.js';

const paths = { authorize: '/auth', token: '/token', introspect: '/token/introspection', keys: '/jwks' };

async function signIn(connection, path, email) {
  const browser = new Browser(connection, { 'x-user': email });
  return { answer: await browser.visit(path), cookie: browser.cookie };
}

/** @param file `server.js` for oidc-provider, or `bare.js` */
export async function peerTarget(file, env = {}) {
  const PORT = await findFreePort();
  const args = [fileURLToPath(new URL(file, import.meta.url))];
  const server = await startProgram(args, { NODE_ENV: 'production', PORT, ...env }, PORT);
  const clients = Array.from({ length: CLIENTS }, (_, n) => clientNamed(`client-${n + 1}`));
  return { ...server, databaseUrl: env.DATABASE_URL, clients, hasClaims: true, paths, signIn };
}
