import fc from 'fast-check';
import { AdminApi, signedIn } from '../../support/administration.js';
import { Portico } from '../../support/portico.js';
import { declareApisAndRoles, Run, SCOPES } from './model-run.js';

// For a longer search: MODEL_SEED=7 MODEL_RUNS=500 npm run test:system -- model.test
const seed = Number(process.env.MODEL_SEED ?? 1);
const numRuns = Number(process.env.MODEL_RUNS ?? 20);

test('whatever is administered in between, two replicas give and refuse what the model does', async () => {
  const first = await Portico.start({ ACCESS_TOKEN_EXPIRATION: String(30 * 86_400) });
  const replicas = [first, await first.replica()];
  try {
    const api = await AdminApi.of(first);
    const dashboard = await signedIn(first);
    await declareApisAndRoles(api);
    const { administration, uses } = new Run(replicas, api, dashboard);
    const step = fc.record({
      name: fc.oneof(
        { weight: 1, arbitrary: fc.constantFrom(...Object.keys(administration)) },
        { weight: 2, arbitrary: fc.constantFrom(...Object.keys(uses)) },
      ),
      replica: fc.nat(1),
      which: fc.nat(11),
      on: fc.boolean(),
      scopes: fc.subarray(SCOPES, { minLength: 1 }),
    });
    const property = fc.asyncProperty(fc.array(step, { maxLength: 60, size: 'max' }), async (steps) => {
      const run = new Run(replicas, api, dashboard);
      await run.begin();
      for (const { name, ...choices } of steps) await (run.administration[name] ?? run.uses[name])(choices);
    });
    await fc.assert(property, { seed, numRuns, unbiased: true });
  } finally {
    await Promise.all(replicas.map((replica) => replica.stop()));
  }
}, 900_000);
