import type { RouteHandlerMethod } from 'fastify';
import { Refusal } from './refusal.js';

/**
 * Bounds the requests that are being worked on. It counts a handler's run, not a connection: a slow upload
 * holds no place, and a caller who hangs up frees none before the work is over.
 */
export class LoadShedder {
  inFlight = 0;
  onShed: () => void = () => undefined;

  constructor(private readonly limit: number) {}

  refusalIfFull(): Refusal | undefined {
    if (this.inFlight < this.limit) return undefined;
    this.onShed();
    return Refusal.unavailable(
      `overloaded: ${this.limit} requests, the limit of OAUTH2_MAX_CONCURRENT_REQUESTS, are in progress`,
      'Add replicas or raise that limit. If the load is as usual, look for a slow database.',
    );
  }

  guard(handler: RouteHandlerMethod): RouteHandlerMethod {
    return (request, reply) => {
      const refusal = this.refusalIfFull();
      if (refusal) throw refusal;
      const work: unknown = handler.call(request.server, request, reply);
      if (work instanceof Promise) {
        this.inFlight++;
        work.then(this.release, this.release);
      }
      return work;
    };
  }

  /** Gives up a request's place while it waits for another service. The caller has to bound such waits itself. */
  async aside<Result>(wait: () => Promise<Result>): Promise<Result> {
    this.inFlight--;
    try {
      return await wait();
    } finally {
      this.inFlight++;
    }
  }

  private readonly release = (): void => {
    this.inFlight--;
  };
}
