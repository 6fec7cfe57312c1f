import { setImmediate as nextTurn } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { messageOf } from '../platform/runtime/errors.js';
import type { Logger } from '../platform/runtime/logger.js';

const SETTLE_MS = 1000;

/** For a server that has just started. Neither step costs throughput. */
export function keepHeapSmall(logger: Logger): void {
  // On a large machine V8 lets garbage grow to several times the live heap.
  setFlagsFromString('--heap-growing-percent=50');
  setTimeout(() => {
    collectGarbage().then(
      () => logger.debug('the memory of the start was given back'),
      // Node may have been built or started without its inspector.
      (error) => logger.debug('the memory of the start was kept', { cause: messageOf(error) }),
    );
  }, SETTLE_MS).unref();
}

/** A start leaves 40 MB behind, which V8 would keep for as long as there is load. This pauses for about 0.1 s. */
async function collectGarbage(): Promise<void> {
  // A session within the process opens no port. It is Node's one way to a collection that gives memory back.
  const session = new (await import('node:inspector/promises')).Session();
  session.connect();
  await session.post('HeapProfiler.collectGarbage');
  // V8 still holds a lock while it answers, which disconnecting takes too.
  await nextTurn();
  session.disconnect();
}
