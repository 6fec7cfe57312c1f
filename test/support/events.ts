import { randomUUID } from 'node:crypto';
import type { Api } from './api.js';
import type { Call } from './http.js';
import { eventually } from './wait.js';

export function envelope(event: object = {}, rest: object = {}) {
  const now = new Date().toISOString();
  return {
    event: {
      id: randomUUID(),
      event_type: 'order_placed',
      timestamp: now,
      severity: 'info',
      metadata: {},
      ...event,
    },
    correlation_id: 'checkout-77',
    producer: 'shop',
    produced_at: now,
    ...rest,
  };
}

export function ingest(api: Api, json: unknown = envelope(), request: Call = {}) {
  return api.call('/events/ingest', { json, ...request });
}

/** Ingests events one after the other. @returns their ids */
export async function ingestMany(api: Api, count: number, event: object = {}): Promise<string[]> {
  const ids = [];
  while (ids.length < count) {
    const answer = await ingest(api, envelope(event));
    if (answer.status !== 202) throw new Error(`Ingest failed: ${answer.text}`);
    ids.push(answer.json.event_id);
  }
  return ids;
}

/** Whether each sink is healthy, by its name. */
export async function sinkHealth(api: Api): Promise<Record<string, boolean>> {
  const { plugins } = (await api.call('/events/health')).json;
  return Object.fromEntries(plugins.map(({ name, healthy }) => [name, healthy]));
}

/** @param series such as `events_backlog{sink="redis"}` */
export async function metric(api: Api, series: string): Promise<number | undefined> {
  const lines = (await api.call('/metrics')).text.split('\n');
  const line = lines.find((candidate) => candidate.startsWith(`oauth2_server_${series} `));
  return line && Number(line.split(' ').at(-1));
}

/** Repeats assertions until they hold. */
export function soon(assertions: () => unknown): Promise<boolean> {
  return eventually(async () => (await assertions(), true));
}
