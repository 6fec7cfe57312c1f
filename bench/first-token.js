// From a fresh clone and an empty npm cache to the first token, beside the released commit.
import assert from 'node:assert';
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { findFreePort } from '../dist/platform/http/ports.js';
import { alternate, ratioOf } from './support/load.js';
import { checkOut } from './support/release.js';
import { median, untilReady } from './support/servers.js';

const MAX_ROUNDS = 5;

const megabytesIn = (folder) => parseInt(execFileSync('du', ['-sk', folder], { encoding: 'utf8' })) / 1024;

async function post(url, body, headers) {
  const reply = await fetch(url, { method: 'POST', body, headers });
  assert(reply.ok, `${url} answered ${reply.status}`);
  return reply.json();
}

/** As the README does it. */
async function getToken(url) {
  const client = JSON.stringify({ client_name: 'Demo', grant_types: ['client_credentials'], scope: 'read' });
  const { client_id, client_secret } = await post(`${url}/clients/register`, client, {
    'content-type': 'application/json',
  });
  const tokens = await post(`${url}/oauth/token`, new URLSearchParams({ grant_type: 'client_credentials' }), {
    authorization: `Basic ${btoa(`${client_id}:${client_secret}`)}`,
  });
  assert(tokens.access_token);
}

async function tryOut({ commit }) {
  const home = mkdtempSync(join(tmpdir(), 'portico-bench-'));
  const [clone, cache, data] = ['clone', 'cache', 'data'].map((name) => join(home, name));
  // Under root, PostgreSQL runs as another user.
  chmodSync(home, 0o755);
  mkdirSync(clone);
  checkOut(commit, clone);
  const port = await findFreePort();
  const env = {
    ...process.env,
    PATH: `${dirname(process.execPath)}:${process.env.PATH}`,
    npm_config_cache: cache,
    OAUTH2_DATA_DIR: data,
    OAUTH2_SERVER_PORT: String(port),
  };

  const startedAt = performance.now();
  const child = spawn('npm', ['start'], { cwd: clone, env });
  const closed = once(child, 'close');
  try {
    await untilReady(child);
    await getToken(`http://localhost:${port}`);
    const seconds = (performance.now() - startedAt) / 1000;
    return { seconds, packages: megabytesIn(join(clone, 'node_modules')), download: megabytesIn(cache) };
  } finally {
    child.kill();
    await closed;
    rmSync(home, { recursive: true });
  }
}

export default async function firstToken({ rounds, release }) {
  const sides = [{ commit: 'HEAD' }, { commit: release }];
  const results = await alternate(sides, Math.min(rounds, MAX_ROUNDS), tryOut);
  console.log('\nFresh clone to first token');
  const titles = { seconds: 'Seconds', packages: 'Packages, MB', download: 'Download, MB' };
  for (const [key, title] of Object.entries(titles)) {
    const values = results.map((rounds) => rounds.map((result) => result[key]));
    const medians = sides.map(({ commit }, index) => `${commit} ${median(values[index]).toFixed(0)}`);
    console.log(`  ${title}: ${medians.join(', ')}: ${ratioOf(...values)}`);
  }
}
