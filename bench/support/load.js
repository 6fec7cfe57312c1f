import { readFileSync } from 'node:fs';
import { Connection } from './connection.js';
import { median, query } from './servers.js';

const CONNECTIONS = 32;
const WARM_UP_SECONDS = 8;

/** From /proc, so on Linux only. It counts every thread of the process, and not PostgreSQL. */
function cpuSeconds(pid) {
  const fields = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1].split(' ');
  return (Number(fields[11]) + Number(fields[12])) / 100;
}

export function residentMegabytes(pid) {
  return (Number(/VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]) * 1024) / 1e6;
}

/** The transactions that have written, in all of PostgreSQL's databases. Only one server is at work at a time. */
async function commitsSoFar(databaseUrl) {
  if (!databaseUrl) return 0;
  return Number((await query(databaseUrl, 'SELECT pg_snapshot_xmax(pg_current_snapshot()) AS next'))[0].next);
}

export function onEachConnection({ url }, work) {
  const one = (_, worker) => {
    const connection = new Connection(url);
    return work(connection, worker).finally(() => connection.close());
  };
  return Promise.all(Array.from({ length: CONNECTIONS }, one));
}

/** Runs `step(connection, worker)` on every connection, again and again. A step throws if a reply is wrong. */
export async function measure(server, step, seconds) {
  const { pid, databaseUrl } = server;
  const latencies = [];
  const commitsBefore = await commitsSoFar(databaseUrl);
  const cpuBefore = cpuSeconds(pid);
  const startedAt = performance.now();
  await onEachConnection(server, async (connection, worker) => {
    for (let now = performance.now(); now - startedAt < seconds * 1000;) {
      const sentAt = now;
      await step(connection, worker);
      latencies.push((now = performance.now()) - sentAt);
    }
  });
  return {
    perSecond: latencies.length / ((performance.now() - startedAt) / 1000),
    p99: latencies.sort((a, b) => a - b)[Math.floor(latencies.length * 0.99)],
    cpuMs: ((cpuSeconds(pid) - cpuBefore) * 1000) / latencies.length,
    megabytes: residentMegabytes(pid),
    commits: ((await commitsSoFar(databaseUrl)) - commitsBefore) / latencies.length,
  };
}

/** The median of the ratios of the single rounds, with the lowest and the highest. */
export function ratioOf(ours, theirs) {
  const ratios = ours.map((value, round) => value / theirs[round]);
  return `${median(ratios).toFixed(2)}× (${Math.min(...ratios).toFixed(2)}–${Math.max(...ratios).toFixed(2)})`;
}

/** Runs each contender once in every round, and starts each round with the next one. */
export async function alternate(contenders, rounds, run) {
  const results = contenders.map(() => []);
  for (let round = 0; round < rounds; round++) {
    for (const turn of contenders.keys()) {
      const index = (round + turn) % contenders.length;
      results[index].push(await run(contenders[index]));
    }
  }
  return results;
}

/** Warms each contender up, alternates them, and prints the medians and how the first compares with each other. */
export async function compare(title, contenders, { rounds, seconds }) {
  for (const { server, step } of contenders) await measure(server, step, WARM_UP_SECONDS);
  const results = await alternate(contenders, rounds, ({ server, step }) => measure(server, step, seconds));

  console.log(`\n${title}`);
  const all = (index, key) => results[index].map((result) => result[key]);
  contenders.forEach(({ name }, index) => {
    const column = (key, digits) => median(all(index, key)).toFixed(digits).padStart(6);
    const ratio = (key) => ratioOf(all(0, key), all(index, key));
    console.log(
      `  ${name.padEnd(15)}${column('perSecond', 0)}/s  p99 ${column('p99', 1)} ms  CPU ${column('cpuMs', 2)} ms` +
        `${column('megabytes', 0)} MB${column('commits', 2)} commits` +
        (index > 0 ? `   throughput ${ratio('perSecond')}, p99 ${ratio('p99')}` : ''),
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
