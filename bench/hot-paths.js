// Portico beside oidc-provider, its own released commit and the bare limits, all on one PostgreSQL.
import { peerTarget } from './peer/target.js';
import { compare } from './support/load.js';
import { porticoTarget } from './support/portico-target.js';
import { buildRelease } from './support/release.js';
import { addRevocations, addRoles, seed } from './support/seed.js';
import { query, startPostgres } from './support/servers.js';
import * as workloads from './support/workloads.js';

const REVOCATIONS = 100_000;

const ROWS = [
  { title: 'Client credentials, RS256', workload: workloads.clientCredentials, stateless: true },
  {
    title: 'Client credentials, ES256',
    workload: workloads.clientCredentials,
    stateless: true,
    algorithm: 'ES256',
  },
  // The peer introspects only opaque tokens.
  { title: "Introspection, services' tokens", workload: workloads.serviceIntrospection, format: 'opaque' },
  { title: "Introspection, users' tokens", workload: workloads.userIntrospection, format: 'opaque' },
  { title: 'Refresh with rotation', workload: workloads.refresh },
  { title: 'Code flow with a session', workload: workloads.codeFlow },
  { title: 'Password sign-in', workload: workloads.passwordSignIn },
];

export default async function hotPaths(options) {
  const released = buildRelease(options.release);
  const postgres = await startPostgres();
  try {
    for (const row of ROWS) {
      if (row.title.toLowerCase().includes(options.only.toLowerCase()))
        await runRow(postgres, released, row, options);
    }
  } finally {
    await postgres.stop();
  }
}

async function runRow(postgres, released, row, options) {
  const { title, workload, stateless, algorithm: ALGORITHM = 'RS256', format: FORMAT } = row;
  const contenders = [];
  async function add(name, server, itsWorkload = workload) {
    const contender = { name, server };
    contenders.push(contender);
    contender.step = await itsWorkload(server, ALGORITHM);
  }
  async function addPortico(name, main) {
    const url = await postgres.createDatabase();
    const clients = await seed(url, { main });
    await addRevocations(url, REVOCATIONS);
    // The first release has no roles, so its tokens are smaller.
    const [{ hasClaims }] = await query(url, `SELECT to_regclass('roles') IS NOT NULL AS "hasClaims"`);
    if (hasClaims) await addRoles(url);
    await add(
      name,
      await porticoTarget(url, clients, { main, hasClaims, settings: { JWT_ALGORITHM: ALGORITHM } }),
    );
    return url;
  }

  try {
    const ours = await addPortico('Portico');
    if (workload === workloads.passwordSignIn) {
      const [{ password_hash }] = await query(ours, 'SELECT * FROM users WHERE email = $1', [
        workloads.emailOf(0),
      ]);
      await add(
        'Argon2id alone',
        await peerTarget('bare.js', { PASSWORD_HASH: password_hash }),
        workloads.passwordCheck,
      );
    } else {
      const DATABASE_URL = stateless ? undefined : await postgres.createDatabase();
      await add('oidc-provider', await peerTarget('server.js', { DATABASE_URL, ALGORITHM, FORMAT }));
    }
    if (stateless) await add('signing alone', await peerTarget('bare.js', { ALGORITHM }));
    await addPortico(options.release, released);
    await compare(title, contenders, options);
  } finally {
    await Promise.all(contenders.map(({ server }) => server.stop()));
  }
}
