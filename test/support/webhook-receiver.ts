import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { text } from 'node:stream/consumers';
import { Webhook } from 'standardwebhooks';
import { findFreePort } from './ports.js';

const receivers: WebhookReceiver[] = [];

afterAll(() => Promise.all(receivers.map((receiver) => receiver.stop())));

export function webhookSecret(): string {
  return `whsec_${randomBytes(32).toString('base64')}`;
}

type Verdict = number | [status: number, headers: Record<string, string>, body?: string];

/** Receives webhooks as a user's service would: it answers 401 unless `standardwebhooks` verifies them. */
export class WebhookReceiver {
  readonly secret = webhookSecret();
  /** Every verified request, whatever the answer. */
  readonly attempts = [];
  /** The envelopes that were answered with 2xx. */
  readonly envelopes = [];
  answer: (envelope) => Verdict | Promise<Verdict> = () => 204;
  private readonly server = createServer((request, response) => {
    this.receive(request, response).catch(() => response.writeHead(401).end());
  });

  private constructor(readonly port: number) {}

  static async start(): Promise<WebhookReceiver> {
    const receiver = new WebhookReceiver(await findFreePort());
    receivers.push(receiver);
    await receiver.listen();
    return receiver;
  }

  get settings() {
    const url = `http://127.0.0.1:${this.port}/hook`;
    return { EVENTS_BACKEND: 'webhook', EVENTS_WEBHOOK_URL: url, EVENTS_WEBHOOK_SECRET: this.secret };
  }

  /** As a client's `token_hook`. */
  get hook() {
    return { url: this.settings.EVENTS_WEBHOOK_URL, secret: this.secret };
  }

  get ids(): string[] {
    return this.envelopes.map(({ event }) => event.id);
  }

  ofType(type: string) {
    return this.envelopes.filter(({ event }) => event.event_type === type);
  }

  attemptsAt(eventId: string) {
    return this.attempts.filter(({ envelope }) => envelope.event.id === eventId);
  }

  async listen(): Promise<void> {
    await once(this.server.listen(this.port, '127.0.0.1'), 'listening');
  }

  async stop(): Promise<void> {
    const closed = new Promise((resolve) => this.server.close(resolve));
    this.server.closeAllConnections();
    await closed;
  }

  private async receive(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const body = await text(request);
    const headers = request.headers as Record<string, string>;
    const envelope = new Webhook(this.secret).verify(body, headers);
    this.attempts.push({ envelope, body, headers, url: request.url, at: Date.now() });
    const verdict = await this.answer(envelope);
    const [status, extra, reply] = Array.isArray(verdict) ? verdict : [verdict, {}];
    if (status < 300) this.envelopes.push(envelope);
    response.writeHead(status, extra).end(reply);
  }
}
