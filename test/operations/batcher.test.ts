import { setImmediate as nextTurn } from 'node:timers/promises';
import { Batcher } from '../../src/platform/database/batcher.js';
import { eventually } from '../support/wait.js';

test('work never joins a batch that has started, and one that hangs does not hold up the next', async () => {
  const batcher = new Batcher((items: string[]) =>
    items.includes('hangs') ? new Promise<string[]>(() => undefined) : Promise.resolve(items),
  );
  void batcher.add('hangs');
  await nextTurn();
  await nextTurn();
  expect(await Promise.all([batcher.add('a'), batcher.add('b')])).toEqual([
    ['a', 'b'],
    ['a', 'b'],
  ]);
});

test('a failure is that of its own batch alone', async () => {
  let fail: (error: Error) => void;
  const batcher = new Batcher((items: string[]) =>
    fail ? Promise.resolve(items) : new Promise<string[]>((_, reject) => (fail = reject)),
  );
  const first = batcher.add('first');
  await eventually(() => fail !== undefined);
  const second = batcher.add('second');
  fail(new Error('lost'));
  await expect(first).rejects.toThrow('lost');
  expect(await second).toEqual(['second']);
});

test('a batch has at most 250 items', async () => {
  const batcher = new Batcher((items: number[]) => Promise.resolve(items));
  const batches = new Set(await Promise.all(Array.from({ length: 600 }, (_, n) => batcher.add(n))));
  expect([...batches].map(({ length }) => length)).toEqual([250, 250, 100]);
});
