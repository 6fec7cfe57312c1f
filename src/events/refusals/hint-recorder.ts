import { Injectable } from '@nestjs/common';
import { networkOf } from '../../platform/http/addresses.js';
import { HttpServer } from '../../platform/http/http-server.js';
import { factsOf } from '../../platform/http/refusal-log.js';
import type { Explanation } from '../../platform/http/refusal.js';
import { originOf, type Request } from '../../platform/http/request.js';
import { Clock } from '../../platform/runtime/clock.js';
import { Logger } from '../../platform/runtime/logger.js';
import { RecentRefusalsService } from './recent-refusals.service.js';

const WINDOW_MS = 60_000;
/** For each topic and caller, and for all together. A client that makes one mistake makes it in every request. */
export const HINTS_A_MINUTE = 30;
const ALL_HINTS_A_MINUTE = 1000;

/** Keeps requests' hints beside the refusals. Past its share of a minute, a hint costs one look-up. */
@Injectable()
export class HintRecorder {
  private readonly counts = new Map<string, number>();
  private total = 0;
  private windowEndsAt = 0;

  constructor(
    private readonly refusals: RecentRefusalsService,
    private readonly logger: Logger,
    private readonly clock: Clock,
    http: HttpServer,
  ) {
    http.onHint = (request, topic, explain) => {
      if (this.admit(`${topic} ${request.clientId ?? networkOf(request.address)}`))
        request.response.once('finish', () => this.record(request, explain));
    };
  }

  private admit(key: string): boolean {
    const now = this.clock.now();
    if (Math.abs(this.windowEndsAt - now) > WINDOW_MS || now >= this.windowEndsAt) {
      this.counts.clear();
      this.total = 0;
      this.windowEndsAt = now + WINDOW_MS;
    }
    const count = this.counts.get(key) ?? 0;
    if (count >= HINTS_A_MINUTE || this.total >= ALL_HINTS_A_MINUTE) return false;
    this.counts.set(key, count + 1);
    this.total++;
    return true;
  }

  private record(request: Request, explain: () => Explanation): void {
    if (request.refused) return;
    const { id, address, clientId, response } = request;
    const facts = factsOf(request, response.statusCode, explain());
    this.logger.info('request hint', { request_id: id, ...facts, client_id: clientId, address });
    this.refusals.add({ ...facts, clientId, origin: originOf(request) });
  }
}
