import { createHmac } from 'node:crypto';
import { epochSeconds } from '../runtime/clock.js';

export const WEBHOOK_SECRET_FORM =
  'whsec_ and then 24 to 64 bytes in base64, such as `openssl rand -base64 32` prints';

/** The key in a Standard Webhooks secret, if it is one. */
export function webhookKeyOf(secret: string): Buffer | undefined {
  const key = Buffer.from(/^(?:whsec_)?([A-Za-z\d+/]+={0,2})$/.exec(secret)?.[1] ?? '', 'base64');
  return key.length >= 24 && key.length <= 64 ? key : undefined;
}

/** The headers of a JSON message that is signed as Standard Webhooks says. */
export function webhookHeaders(id: string, body: string, keys: Buffer[]): Record<string, string> {
  const timestamp = String(epochSeconds(Date.now()));
  const sign = (key: Buffer): string =>
    `v1,${createHmac('sha256', key).update(`${id}.${timestamp}.${body}`).digest('base64')}`;
  return {
    'content-type': 'application/json',
    'webhook-id': id,
    'webhook-timestamp': timestamp,
    'webhook-signature': keys.map(sign).join(' '),
  };
}
