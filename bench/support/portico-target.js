import { Browser } from './browser.js';
import { startPortico } from './servers.js';
import { PASSWORD } from './workloads.js';

const PATHS = {
  authorize: '/oauth/authorize',
  token: '/oauth/token',
  introspect: '/oauth/introspect',
  keys: '/.well-known/jwks.json',
};

/** Through the pages. Consent is asked for only the first time. */
async function signIn(connection, path, email) {
  const browser = new Browser(connection);
  let answer = await browser.submit(await browser.visit(path), { username: email, password: PASSWORD });
  if (!answer.headers.location) answer = await browser.submit(answer, { decision: 'allow' });
  return { answer, cookie: browser.cookie };
}

/** @param main the command of another release */
export async function porticoTarget(databaseUrl, clients, { settings, main, hasClaims } = {}) {
  const server = await startPortico({ DATABASE_URL: databaseUrl, ...settings }, main);
  return { ...server, databaseUrl, clients, hasClaims, paths: PATHS, signIn };
}
