import type KafkaJs from 'kafkajs';

const REQUEST_QUEUE = 'kafkajs/src/network/requestQueue/index.js';

interface RequestQueue {
  pending: unknown[];
  scheduleCheckPendingRequests: (this: RequestQueue) => void;
}

let loading: Promise<typeof KafkaJs> | undefined;

/**
 * KafkaJS 2.2.4, its last release, sets a timer for its waiting requests even when there are none, with a negative
 * delay. So it fires every millisecond, and Node 24 prints a warning. A request that has to wait sets the timer itself.
 */
export function loadKafkaJs(): Promise<typeof KafkaJs> {
  return (loading ??= loadAndMend());
}

async function loadAndMend(): Promise<typeof KafkaJs> {
  const { prototype } = ((await import(REQUEST_QUEUE)) as { default: { prototype: RequestQueue } }).default;
  const schedule = prototype.scheduleCheckPendingRequests;
  prototype.scheduleCheckPendingRequests = function () {
    if (this.pending.length > 0) schedule.call(this);
  };
  return (await import('kafkajs')).default;
}
