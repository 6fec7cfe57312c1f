// Portico beside oidc-provider, on the same PostgreSQL.
import { peerTarget } from './peer/target.js';
import { compare } from './support/load.js';
import { porticoTarget, seed } from './support/portico-target.js';
import { startPostgres } from './support/servers.js';
import { clientCredentials, codeFlow, introspection, refresh } from './support/workloads.js';

const ROWS = [
  { title: 'Client credentials, RS256', workload: clientCredentials, stateless: true },
  { title: 'Client credentials, ES256', workload: clientCredentials, stateless: true, algorithm: 'ES256' },
  // The peer introspects only opaque tokens.
  { title: 'Introspection', workload: introspection, format: 'opaque' },
  { title: 'Refresh with rotation', workload: refresh },
  { title: 'Code flow with a session', workload: codeFlow },
];

export default async function hotPaths(options) {
  const postgres = await startPostgres();
  try {
    for (const [index, row] of ROWS.entries()) {
      if (row.title.toLowerCase().includes(options.only.toLowerCase()))
        await runRow(postgres, index, row, options);
    }
  } finally {
    await postgres.stop();
  }
}

async function runRow(postgres, index, { title, workload, stateless, algorithm = 'RS256', format }, options) {
  const ours = await postgres.createDatabase(`portico_${index}`);
  const theirs = stateless ? undefined : await postgres.createDatabase(`peer_${index}`);
  const servers = {
    Portico: await porticoTarget(ours, await seed(ours), { JWT_ALGORITHM: algorithm }),
    'oidc-provider': await peerTarget('server.js', {
      DATABASE_URL: theirs,
      ALGORITHM: algorithm,
      FORMAT: format,
    }),
    ...(stateless && { 'signing alone': await peerTarget('bare.js', { ALGORITHM: algorithm }) }),
  };
  try {
    const contenders = [];
    for (const [name, server] of Object.entries(servers))
      contenders.push({ name, server, step: await workload(server, algorithm) });
    await compare(title, contenders, options);
  } finally {
    await Promise.all(Object.values(servers).map((server) => server.stop()));
  }
}
