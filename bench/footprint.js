// How long the server takes to start, and how much memory it holds at rest and under a long, mixed load.
import { setTimeout as sleep } from 'node:timers/promises';
import { measure, residentMegabytes } from './support/load.js';
import { porticoTarget, seed } from './support/portico-target.js';
import { median, startPostgres } from './support/servers.js';
import { clientCredentials, codeFlow, introspection, refresh } from './support/workloads.js';

export default async function footprint({ rounds, minutes }) {
  const postgres = await startPostgres();
  let server;
  try {
    const url = await postgres.createDatabase('footprint');
    const seeded = await seed(url);
    const starts = [];
    for (let round = 0; round <= rounds; round++) {
      await server?.stop();
      server = await porticoTarget(url, seeded);
      // The first start also makes the keys and the administrator.
      if (round > 0) starts.push(server.secondsToReady);
    }
    console.log(`\nStart to ready on an existing database: ${median(starts).toFixed(2)} s`);
    await sleep(10_000);
    console.log(`Idle: ${residentMegabytes(server.pid).toFixed(0)} MB`);

    const steps = [];
    for (const workload of [clientCredentials, introspection, refresh, codeFlow])
      steps.push(await workload(server));
    const mixed = (connection, worker) => steps[worker % steps.length](connection, worker);
    for (let minute = 1; minute <= minutes; minute++) {
      const { perSecond, megabytes } = await measure(server, mixed, 60);
      console.log(
        `After minute ${minute} of load: ${megabytes.toFixed(0)} MB, at ${perSecond.toFixed(0)} operations a second`,
      );
    }
  } finally {
    await server?.stop();
    await postgres.stop();
  }
}
