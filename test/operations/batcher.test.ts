import { Batcher } from '../../src/platform/database/batcher.js';

beforeEach(() => jest.useFakeTimers());
afterEach(() => jest.useRealTimers());

/** Its batches run until the test ends them. */
function heldBatcher() {
  const started: string[][] = [];
  const ends: { resolve: (result: string) => void; reject: (error: Error) => void }[] = [];
  const batcher = new Batcher((items: string[]) => {
    started.push(items);
    return new Promise<string>((resolve, reject) => ends.push({ resolve, reject }));
  });
  async function arrive(...items: string[]) {
    const results = Promise.allSettled(items.map((item) => batcher.add(item)));
    await jest.advanceTimersByTimeAsync(1);
    return { results };
  }
  return { started, ends, arrive };
}

test('work gathers while a batch runs, and does not share its failure', async () => {
  const { started, ends, arrive } = heldBatcher();
  const first = await arrive('a', 'b');
  const second = await arrive('c');
  await arrive('d');
  expect(started).toEqual([['a', 'b']]);

  ends[0].reject(new Error('lost'));
  await arrive();
  expect(started[1]).toEqual(['c', 'd']);
  ends[1].resolve('done');
  expect((await first.results).map(({ status }) => status)).toEqual(['rejected', 'rejected']);
  expect(await second.results).toEqual([{ status: 'fulfilled', value: 'done' }]);
});

test('a batch that hangs holds up the next for 10 ms', async () => {
  const { started, arrive } = heldBatcher();
  await arrive('a', 'b');
  await arrive('c');
  await jest.advanceTimersByTimeAsync(11);
  expect(started).toEqual([['a', 'b'], ['c']]);
});

test('work that comes singly does not wait', async () => {
  const { started, arrive } = heldBatcher();
  await arrive('a');
  await arrive('b');
  expect(started).toEqual([['a'], ['b']]);
});

test('a batch has at most 250 items', async () => {
  const { started, arrive } = heldBatcher();
  await arrive(...Array(600).fill('item'));
  expect(started.map(({ length }) => length)).toEqual([250, 250, 100]);
});
