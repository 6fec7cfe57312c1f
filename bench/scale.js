// The same load on two databases, one with ten times the data of the other.
import { compareOn } from './support/load.js';
import { porticoTarget, seed } from './support/portico-target.js';
import { startPostgres } from './support/servers.js';
import { clientCredentials, codeFlow, introspection, refresh } from './support/workloads.js';

const IN_USE = { activeClients: 50, liveFamilies: 5000 };
const SIZES = {
  '10× the data': { families: 1_000_000, users: 100_000, clients: 10_000 },
  '1× the data': { families: 100_000, users: 10_000, clients: 1000 },
};
const WORKLOADS = {
  'Client credentials': clientCredentials,
  Introspection: introspection,
  Refresh: refresh,
  'Code flow': codeFlow,
};

export default async function scale(options) {
  const postgres = await startPostgres();
  const servers = [];
  try {
    for (const [name, size] of Object.entries(SIZES)) {
      const url = await postgres.createDatabase(`users_${size.users}`);
      servers.push({ name, server: await porticoTarget(url, await seed(url, { ...size, ...IN_USE })) });
    }
    await compareOn(servers, WORKLOADS, options);
  } finally {
    await Promise.all(servers.map(({ server }) => server.stop()));
    await postgres.stop();
  }
}
