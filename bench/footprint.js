// Beside the released commit: how long the server takes to start, and its memory at rest and under a long, mixed load.
import { setTimeout as sleep } from 'node:timers/promises';
import { alternate, measure, ratioOf, residentMegabytes } from './support/load.js';
import { porticoTarget } from './support/portico-target.js';
import { buildRelease } from './support/release.js';
import { seed } from './support/seed.js';
import { MAIN, median, startPostgres } from './support/servers.js';
import { clientCredentials, codeFlow, refresh, userIntrospection } from './support/workloads.js';

const IDLE_SECONDS = 30;

async function secondsToReady({ start }) {
  const server = await start();
  await server.stop();
  return server.secondsToReady;
}

async function printMemory({ name, start }, minutes) {
  const server = await start();
  try {
    await sleep(IDLE_SECONDS * 1000);
    console.log(`\n${name}, idle: ${residentMegabytes(server.pid).toFixed(0)} MB`);
    const steps = [];
    for (const workload of [clientCredentials, userIntrospection, refresh, codeFlow])
      steps.push(await workload(server));
    const mixed = (connection, worker) => steps[worker % steps.length](connection);
    for (let minute = 1; minute <= minutes; minute++) {
      const { perSecond, megabytes } = await measure(server, mixed, 60);
      console.log(
        `  minute ${minute} of load: ${megabytes.toFixed(0)} MB, at ${perSecond.toFixed(0)} operations a second`,
      );
    }
  } finally {
    await server.stop();
  }
}

export default async function footprint({ rounds, minutes, release }) {
  const commands = { Portico: MAIN, [release]: buildRelease(release) };
  const postgres = await startPostgres();
  try {
    const sides = [];
    for (const [name, main] of Object.entries(commands)) {
      const url = await postgres.createDatabase();
      const clients = await seed(url, { main });
      sides.push({ name, start: () => porticoTarget(url, clients, { main }) });
    }
    const starts = await alternate(sides, rounds, secondsToReady);
    const times = sides.map(({ name }, index) => `${name} ${median(starts[index]).toFixed(2)} s`);
    console.log(`\nStart to ready on an existing database: ${times.join(', ')}: ${ratioOf(...starts)}`);
    for (const side of sides) await printMemory(side, minutes);
  } finally {
    await postgres.stop();
  }
}
