import fc from 'fast-check';
import { LoopbackSite } from '../../support/loopback-site.js';
import { withPortico } from '../../support/portico.js';
import { CLIENTS, LIMITED, USERS } from './escalation-model.js';
import { EscalationRun, WAYS } from './escalation-run.js';
import { STEPS } from './escalation-steps.js';
import { World } from './escalation-world.js';

// For a longer search: MODEL_SEED=7 MODEL_RUNS=500 npm run test:system -- escalation
const seed = Number(process.env.MODEL_SEED ?? 1);
const numRuns = Number(process.env.MODEL_RUNS ?? 14);

const actor = fc.record({
  scopes: fc.oneof(
    fc.subarray([...LIMITED, 'events:write'], { minLength: 1 }),
    // Most steps need one of these two.
    fc.constantFrom([USERS], [CLIENTS], [USERS, CLIENTS]),
  ),
  by: fc.constantFrom(...WAYS),
  unlisted: fc.oneof({ weight: 4, arbitrary: fc.constant(undefined) }, fc.constantFrom(...LIMITED)),
});

const stepOf = (steps: object, weight: number) => ({
  weight,
  arbitrary: fc.constantFrom(...Object.keys(steps)),
});
const move = fc.record({
  step: fc.oneof(stepOf(STEPS.ON_USERS, 6), stepOf(STEPS.ON_CLIENTS, 3), stepOf(STEPS.ON_RULES, 2)),
  as: fc.nat(5),
  target: fc.nat(59),
  gift: fc.nat(41),
  on: fc.boolean(),
  byForm: fc.constantFrom(false, true, true),
  stray: fc.constantFrom(false, false, true),
});

test('no one can gain a right that they lack, in any number of steps', async () => {
  const site = await LoopbackSite.start();
  const settings = { ACCESS_TOKEN_EXPIRATION: String(30 * 86_400), OUTBOUND_ALLOWED_ADDRESSES: '127.0.0.1' };
  try {
    await withPortico(settings, async (portico) => {
      const world = new World(portico, site.serve('/hook', { access_token: { permissions: ['admin'] } }));
      await world.build();
      const moves = fc.array(move, { maxLength: 70, size: 'max' });
      const property = fc.asyncProperty(actor, moves, async (who, all) => {
        const run = new EscalationRun(world);
        await run.begin(who);
        for (const one of all) await run.move(one);
        await run.end();
      });
      await fc.assert(property, { seed, numRuns, unbiased: true, includeErrorInReport: true });
    });
  } finally {
    await site.stop();
  }
}, 900_000);
