import { setTimeout as sleep } from 'node:timers/promises';
import { ADMIN, CALLBACK, type Api, type TestClient } from '../../support/api.js';
import type { Answer } from '../../support/http.js';
import type { Visitor } from '../../support/visitor.js';
import { eventually } from '../../support/wait.js';

/** Between the steps of one caller, which bounds the load. */
const PAUSE_MS = 60;

const KINDS = ['token', 'revoke', 'register', 'refresh', 'authorize', 'redeem', 'password'] as const;

export interface Entry {
  kind: (typeof KINDS)[number];
  /** `ok`, `spent` for a code that another attempt may have got, or the status and the error. */
  outcome: string;
  startedAt: number;
  endedAt: number;
}

/** Callers that keep using a server, write down every reply, and afterwards hold it to what it acknowledged. */
export class Workload {
  readonly history: Entry[] = [];
  private readonly revoked: string[] = [];
  private readonly registered: TestClient[] = [];
  private readonly redemptions = new Map<string, number>();
  private readonly chains: { token: string }[] = [];
  private running = true;
  private callers: Promise<void>[];

  private constructor(
    private readonly api: Api,
    private readonly client: TestClient,
    private readonly browser: Visitor,
  ) {}

  static async start(api: Api): Promise<Workload> {
    const load = new Workload(api, await api.register(), api.visitor());
    for (let count = 0; count < 2; count++) {
      load.chains.push({ token: (await api.tokensFor(load.client, ADMIN, {}, load.browser)).refresh_token });
    }
    load.callers = [
      load.repeat(() => load.issueAndRevoke()),
      load.repeat(() => load.redeemTwice()),
      load.repeat(() => load.register(), 3),
      load.repeat(() => load.record('password', () => api.passwordGrant(load.client, ADMIN)), 10),
      ...load.chains.map((chain) => load.repeat(() => load.refresh(chain))),
    ];
    await load.progress();
    return load;
  }

  /** Waits until each kind of request has been begun anew and had this outcome. */
  async progress(outcome = 'ok', kinds: readonly Entry['kind'][] = KINDS): Promise<void> {
    const now = performance.now();
    const seen = (kind: string) =>
      this.history.some((entry) => entry.kind === kind && entry.outcome === outcome && entry.startedAt > now);
    await eventually(() => expect(kinds.filter((kind) => !seen(kind))).toEqual([]) ?? true);
  }

  async stop(): Promise<void> {
    this.running = false;
    await Promise.all(this.callers);
  }

  /** The distinct ways in which requests failed. */
  get failures(): string[] {
    const failed = this.history.filter(({ outcome }) => !['ok', 'spent'].includes(outcome));
    return [...new Set(failed.map(({ outcome }) => outcome))].sort();
  }

  async expectNothingLost(): Promise<void> {
    await this.stop();
    const { api, client } = this;
    for (const token of this.revoked) expect(await api.introspect(client, token)).toEqual({ active: false });
    for (const registered of this.registered) expect((await api.token(registered)).status).toBe(200);
    for (const { token } of this.chains) expect((await api.refresh(client, token)).status).toBe(200);
    for (const [code, times] of this.redemptions) {
      const again = await api.redeem(client, code);
      expect([200, 400]).toContain(again.status);
      expect(times + Number(again.status === 200)).toBeLessThanOrEqual(1);
    }
    // Revocation would hold trivially if no token were ever active.
    const { access_token } = (await api.token(client)).json;
    expect(await api.introspect(client, access_token)).toMatchObject({ active: true });
  }

  private async repeat(step: () => Promise<unknown>, pauses = 1): Promise<void> {
    while (this.running) {
      await step();
      await sleep(PAUSE_MS * pauses);
    }
  }

  private async issueAndRevoke(): Promise<void> {
    const token = (await this.record('token', () => this.api.token(this.client))).ok?.json.access_token;
    if (!token) return;
    const { ok } = await this.record('revoke', () => this.api.post('/oauth/revoke', this.client, { token }));
    if (ok) this.revoked.push(token);
  }

  private async register(): Promise<void> {
    const json = { redirect_uris: [CALLBACK], grant_types: ['client_credentials'] };
    const { ok } = await this.record('register', () => this.api.call('/clients/register', { json }));
    if (ok) this.registered.push({ id: ok.json.client_id, secret: ok.json.client_secret });
  }

  /** After a failure it tries the same token again, as a client library does. */
  private async refresh(chain: { token: string }): Promise<void> {
    const { ok } = await this.record('refresh', () => this.api.refresh(this.client, chain.token));
    if (ok) chain.token = ok.json.refresh_token;
  }

  /** At the same moment, and so on two replicas. */
  private async redeemTwice(): Promise<void> {
    const { ok } = await this.record('authorize', () =>
      this.browser.send(this.api.authorizeUrl(this.client)),
    );
    const code = ok?.params.code;
    if (!code) return;
    const attempts = await Promise.all(
      [1, 2].map(() => this.record('redeem', () => this.api.redeem(this.client, code))),
    );
    this.redemptions.set(code, attempts.filter((attempt) => attempt.ok).length);
    const refused = attempts.filter(({ entry }) => entry.outcome === '400 invalid_grant');
    if (refused.length === 1) refused[0].entry.outcome = 'spent';
  }

  private async record(kind: Entry['kind'], request: () => Promise<Answer>) {
    const startedAt = performance.now();
    const answered = request();
    const outcome = await answered.then(outcomeOf, (error) => String(error.cause ?? error));
    const entry = { kind, outcome, startedAt, endedAt: performance.now() };
    this.history.push(entry);
    return { entry, ok: outcome === 'ok' ? await answered : undefined };
  }
}

function outcomeOf(answer: Answer): string {
  const { status, params, headers } = answer;
  if (status < 300 || params.code) return 'ok';
  if (status === 503) return headers.has('retry-after') ? '503' : '503 without Retry-After';
  return [status, params.error ?? answer.outcome[1]].filter(Boolean).join(' ');
}
