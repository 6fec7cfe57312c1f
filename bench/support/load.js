import { readFileSync } from 'node:fs';
import { Connection } from './connection.js';
import { median } from './servers.js';

export const CONNECTIONS = 32;
const WARM_UP_SECONDS = 8;

/** From /proc, so on Linux only. It counts every thread of the process, and not PostgreSQL. */
function cpuSeconds(pid) {
  const fields = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1].split(' ');
  return (Number(fields[11]) + Number(fields[12])) / 100;
}

export function residentMegabytes(pid) {
  return (Number(/VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]) * 1024) / 1e6;
}

/** Runs `step(connection, worker)` on every connection, again and again. A step throws if a reply is wrong. */
export async function measure({ url, pid }, step, seconds) {
  const latencies = [];
  const startedAt = performance.now();
  const cpuBefore = cpuSeconds(pid);
  const work = async (_, worker) => {
    const connection = new Connection(url);
    for (let now = performance.now(); now - startedAt < seconds * 1000;) {
      const sentAt = now;
      await step(connection, worker);
      latencies.push((now = performance.now()) - sentAt);
    }
    await connection.close();
  };
  await Promise.all(Array.from({ length: CONNECTIONS }, work));
  return {
    perSecond: latencies.length / ((performance.now() - startedAt) / 1000),
    p99: latencies.sort((a, b) => a - b)[Math.floor(latencies.length * 0.99)],
    cpuMs: ((cpuSeconds(pid) - cpuBefore) * 1000) / latencies.length,
    megabytes: residentMegabytes(pid),
  };
}

/** Warms each contender up, alternates them, and prints the medians and how the first compares with the second. */
export async function compare(title, contenders, { rounds, seconds }) {
  for (const { server, step } of contenders) await measure(server, step, WARM_UP_SECONDS);
  const results = contenders.map(() => []);
  for (let round = 0; round < rounds; round++) {
    const order = round % 2 ? [...contenders.keys()].reverse() : [...contenders.keys()];
    for (const index of order)
      results[index].push(await measure(contenders[index].server, contenders[index].step, seconds));
  }

  const ratios = results[0].map((result, round) => result.perSecond / results[1][round].perSecond);
  const times = (ratio) => `${ratio.toFixed(2)}×`;
  console.log(
    `\n${title}: ${times(median(ratios))} (rounds from ${times(Math.min(...ratios))} to ${times(Math.max(...ratios))})`,
  );
  contenders.forEach(({ name }, index) => {
    const column = (key, digits) =>
      median(results[index].map((result) => result[key]))
        .toFixed(digits)
        .padStart(6);
    console.log(
      `  ${name.padEnd(15)}${column('perSecond', 0)}/s   p99 ${column('p99', 1)} ms   CPU ${column('cpuMs', 2)} ms   ${column('megabytes', 0)} MB`,
    );
  });
}

/** Compares the same servers under each of the workloads that `--only` leaves. */
export async function compareOn(servers, workloads, options) {
  for (const [title, workload] of Object.entries(workloads)) {
    if (!title.toLowerCase().includes(options.only.toLowerCase())) continue;
    const contenders = [];
    for (const { name, server } of servers) contenders.push({ name, server, step: await workload(server) });
    await compare(title, contenders, options);
  }
}
