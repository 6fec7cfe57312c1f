// The same load with and without roles and claim rules.
import { compareOn } from './support/load.js';
import { porticoTarget } from './support/portico-target.js';
import { addRoles, seed } from './support/seed.js';
import { startPostgres } from './support/servers.js';
import { clientCredentials, codeFlow, refresh } from './support/workloads.js';

const WORKLOADS = { 'Client credentials': clientCredentials, Refresh: refresh, 'Code flow': codeFlow };

export default async function roles(options) {
  const postgres = await startPostgres();
  const servers = [];
  try {
    for (const [name, hasClaims] of Object.entries({ 'with roles': true, 'without roles': false })) {
      const url = await postgres.createDatabase();
      const clients = await seed(url);
      if (hasClaims) await addRoles(url);
      servers.push({ name, server: await porticoTarget(url, clients, { hasClaims }) });
    }
    await compareOn(servers, WORKLOADS, options);
  } finally {
    await Promise.all(servers.map(({ server }) => server.stop()));
    await postgres.stop();
  }
}
