import { setFlagsFromString } from 'node:v8';

const SETTLE_MS = 1000;

/** For a server that has just started. Neither step costs throughput. */
export function keepHeapSmall(): void {
  // On a large machine V8 lets garbage grow to several times the live heap.
  setFlagsFromString('--heap-growing-percent=50');
  // Node may have been built or started without its inspector.
  setTimeout(() => void collectGarbage().catch(() => undefined), SETTLE_MS).unref();
}

/** A start leaves 40 MB behind, which V8 would keep for as long as there is load. This pauses for about 0.1 s. */
async function collectGarbage(): Promise<void> {
  // A session within the process opens no port. It is Node's one way to a collection that gives memory back.
  const session = new (await import('node:inspector/promises')).Session();
  session.connect();
  await session.post('HeapProfiler.collectGarbage');
  // Disconnecting from within the answer's callback would deadlock.
  setImmediate(() => session.disconnect());
}
