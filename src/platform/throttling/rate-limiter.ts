import { Injectable } from '@nestjs/common';
import { InjectThrottlerStorage, type ThrottlerStorage } from '@nestjs/throttler';
import { Settings, variableName } from '../config/settings.js';
import { networkOf } from '../http/addresses.js';
import { HttpServer } from '../http/http-server.js';
import { type Explanation, Refusal } from '../http/refusal.js';
import type { Request } from '../http/request.js';
import type { LimitName } from '../http/route.js';
import { RedisCounters } from './redis-counters.js';

const WINDOW_MS = 60_000;

const SETTING_BY_LIMIT = {
  authorize: 'rateLimitAuthorize',
  token: 'rateLimitToken',
  introspect: 'rateLimitIntrospect',
  other: 'rateLimitOther',
} as const satisfies Record<LimitName, keyof Settings>;

const ADVICE = {
  authorize: 'Look for a redirect loop in the app',
  token: 'Keep each token until it expires',
  introspect: 'Verify tokens against the published keys',
  other: 'Wait as long as Retry-After says',
};

declare module 'fastify' {
  interface FastifyRequest {
    counted: boolean | undefined;
  }
}

/** Counts each request once, against its route's limit. Both methods answer with the 429 when it is over. */
@Injectable()
export class RateLimiter {
  constructor(
    @InjectThrottlerStorage() private readonly counters: ThrottlerStorage,
    private readonly settings: Settings,
    private readonly http: HttpServer,
  ) {}

  get isShared(): boolean {
    return this.counters instanceof RedisCounters && this.counters.isUp;
  }

  /** @param payer whose budget it is, such as `client shop` */
  async charge(request: Request, payer: string, ownLimit?: number | null): Promise<Refusal | undefined> {
    request.counted = true;
    const name = request.policy?.limit ?? 'other';
    const { rateLimitEnabled, managementPort } = this.settings;
    if (name === 'none' || !rateLimitEnabled) return undefined;
    if (managementPort !== undefined && request.socket.localPort === managementPort) return undefined;

    const limit = ownLimit ?? this.settings[SETTING_BY_LIMIT[name]];
    const count = await this.counters.increment(`${name} ${payer}`, WINDOW_MS, limit, WINDOW_MS, name);
    if (!count.isBlocked) return undefined;
    const raise = ownLimit ? "raise the client's own limit" : `raise ${variableName(SETTING_BY_LIMIT[name])}`;
    const proxy = payer.endsWith(` ${networkOf(request.address)}`)
      ? this.explainSharedAddress(request)
      : undefined;
    return Refusal.tooManyRequests(count.timeToBlockExpire, {
      cause: [`${payer} is over the ${name} limit`, proxy?.cause].filter(Boolean).join(': '),
      expected: `at most ${limit} requests a minute`,
      received: `${count.totalHits} requests`,
      fix: proxy?.fix ?? `${ADVICE[name]}, or ${raise}.`,
    });
  }

  /** Charges the caller's address, unless the request has been counted already. */
  async chargeUncounted(request: Request): Promise<Refusal | undefined> {
    return request.counted ? undefined : this.charge(request, `address ${networkOf(request.address)}`);
  }

  private explainSharedAddress({ headers, socket }: Request): Explanation | undefined {
    const [{ proxies }, peer] = [this.http, socket.remoteAddress ?? ''];
    return proxies.ignoresCaller(peer, headers) ? proxies.explainIgnored(peer, headers) : undefined;
  }
}
