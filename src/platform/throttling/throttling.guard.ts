import { type ExecutionContext, Injectable } from '@nestjs/common';
import { Reflector } from '@nestjs/core';
import {
  InjectThrottlerOptions,
  InjectThrottlerStorage,
  ThrottlerGuard,
  type ThrottlerLimitDetail,
  type ThrottlerModuleOptions,
  type ThrottlerRequest,
  type ThrottlerStorage,
} from '@nestjs/throttler';
import { Settings, variableName } from '../config/settings.js';
import { networkOf } from '../http/addresses.js';
import { HttpServer } from '../http/http-server.js';
import { type Explanation, Refusal } from '../http/refusal.js';
import { type Reply, type Request, requestOf } from '../http/request.js';
import { limitNameOf, LIMITS } from './named-limits.js';

declare module 'fastify' {
  interface FastifyRequest {
    /** Set once it has been counted against a rate limit. */
    counted: boolean | undefined;
  }
}

/** `ThrottlerGuard` with one budget for all the routes of a limit, and with a 429 that explains itself. */
@Injectable()
export abstract class ThrottlingGuard extends ThrottlerGuard {
  constructor(
    @InjectThrottlerOptions() options: ThrottlerModuleOptions,
    @InjectThrottlerStorage() storage: ThrottlerStorage,
    reflector: Reflector,
    protected readonly settings: Settings,
    private readonly http: HttpServer,
  ) {
    super(options, storage, reflector);
  }

  protected override shouldSkip(context: ExecutionContext): Promise<boolean> {
    const request = requestOf(context);
    const exempt =
      !this.settings.rateLimitEnabled ||
      request.policy?.limit === 'none' ||
      this.http.isOnManagementPort(request);
    return Promise.resolve(exempt || this.isCounted(request));
  }

  protected isCounted(request: Request): boolean {
    return request.counted === true;
  }

  /** A limit that the caller has in place of the named one. */
  protected ownLimitOf?(request: Request): number | undefined;

  protected override handleRequest(throttled: ThrottlerRequest): Promise<boolean> {
    const request = requestOf(throttled.context);
    const limit = this.ownLimitOf?.(request);
    request.counted = true;
    return super.handleRequest(limit ? { ...throttled, limit } : throttled);
  }

  protected override getTracker(request: Request): Promise<string> {
    return Promise.resolve(`address ${networkOf(request.address)}`);
  }

  protected override generateKey(_: ExecutionContext, tracker: string, name: string): string {
    return `${name} ${tracker}`;
  }

  /** The library appends the limit's name. A request has only one limit, and clients look for the plain headers. */
  protected override setResponseHeader(reply: Reply, name: string, value: string | number): void {
    super.setResponseHeader(reply, name.slice(0, name.lastIndexOf('-')), value);
  }

  protected override throwThrottlingException(
    context: ExecutionContext,
    detail: ThrottlerLimitDetail,
  ): Promise<void> {
    const refusal = Refusal.tooManyRequests(
      detail.timeToBlockExpire,
      this.explain(requestOf(context), detail),
    );
    // The library sends these only while a caller is within the limit.
    refusal.headers['x-ratelimit-limit'] = String(detail.limit);
    refusal.headers['x-ratelimit-remaining'] = '0';
    refusal.headers['x-ratelimit-reset'] = String(detail.timeToExpire);
    return Promise.reject(refusal);
  }

  private explain(request: Request, { tracker, limit, totalHits }: ThrottlerLimitDetail): Explanation {
    const name = limitNameOf(request);
    const { setting, advice } = LIMITS[name];
    const raised = this.ownLimitOf?.(request) ? "the client's own limit" : variableName(setting);
    const isByAddress = tracker.endsWith(` ${networkOf(request.address)}`);
    const proxy = isByAddress ? this.explainSharedAddress(request) : undefined;
    return {
      cause: [`${tracker} is over the ${name} limit`, proxy?.cause].filter(Boolean).join(': '),
      expected: `at most ${limit} requests a minute`,
      received: `${totalHits} requests`,
      fix: proxy?.fix ?? `${advice}, or raise ${raised}.`,
    };
  }

  private explainSharedAddress({ headers, socket }: Request): Explanation | undefined {
    const { proxies } = this.http;
    const peer = socket.remoteAddress ?? '';
    return proxies.ignoresCaller(peer, headers) ? proxies.explainIgnored(peer, headers) : undefined;
  }
}
