// The same load on two databases, one with ten times the data of the other.
import { compareOn } from './support/load.js';
import { porticoTarget } from './support/portico-target.js';
import { copyRow, seed, settle, uuidOf } from './support/seed.js';
import { startPostgres } from './support/servers.js';
import { clientCredentials, codeFlow, refresh, userIntrospection } from './support/workloads.js';

const FAMILIES_IN_USE = 5000;
const SIZES = {
  '10× the data': { families: 1_000_000, users: 100_000, clients: 10_000 },
  '1× the data': { families: 100_000, users: 10_000, clients: 1000 },
};
const WORKLOADS = {
  'Client credentials': clientCredentials,
  Introspection: userIntrospection,
  Refresh: (server) => refresh(server, 'RS256', FAMILIES_IN_USE),
  'Code flow': codeFlow,
};

async function addFamilies(server, { families, users, clients }) {
  // Leaves a family to copy.
  await codeFlow(server);
  const owners = `'user_id', ${uuidOf(`n % ${users} + 1`)}, 'client_id', 'client-' || n % ${clients} + 1`;
  await copyRow(server.databaseUrl, 'refresh_families', families, `'id', ${uuidOf('n')}, ${owners}`);
  await settle(server.databaseUrl);
}

export default async function scale(options) {
  const postgres = await startPostgres();
  const servers = [];
  try {
    for (const [name, size] of Object.entries(SIZES)) {
      const url = await postgres.createDatabase();
      const server = await porticoTarget(url, await seed(url, size));
      servers.push({ name, server });
      await addFamilies(server, size);
    }
    await compareOn(servers, WORKLOADS, options);
  } finally {
    await Promise.all(servers.map(({ server }) => server.stop()));
    await postgres.stop();
  }
}
