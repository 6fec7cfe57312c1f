// Usage: npm run bench [-- NAME... --rounds=11 --seconds=2 --minutes=10 --only=WORKLOAD --release=COMMIT]
import { availableParallelism, cpus } from 'node:os';
import { parseArgs } from 'node:util';

const BENCHMARKS = [
  'hot-paths',
  'scale',
  'roles',
  'footprint',
  'first-token',
  'events',
  'admin',
  'import',
  'scim',
];

const { positionals, values } = parseArgs({
  allowPositionals: true,
  options: {
    rounds: { type: 'string', default: '11' },
    seconds: { type: 'string', default: '2' },
    minutes: { type: 'string', default: '10' },
    only: { type: 'string', default: '' },
    release: { type: 'string', default: '8f8ae91' },
  },
});
const names = positionals.length > 0 ? positionals : ['hot-paths'];
if (!names.every((name) => BENCHMARKS.includes(name))) {
  console.error(`The benchmarks are: ${BENCHMARKS.join(', ')}.`);
  process.exit(2);
}

console.log(`Node ${process.version} on ${availableParallelism()} cores of ${cpus()[0].model}`);
if (!process.version.startsWith('v24.'))
  console.log("The manual's figures are from Node 24, as in the image.");
const options = {
  rounds: +values.rounds,
  seconds: +values.seconds,
  minutes: +values.minutes,
  only: values.only,
  release: values.release,
};
for (const name of names) {
  const { default: run } = await import(`./${name}.js`);
  await run(options);
}
