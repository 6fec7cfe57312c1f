import { Injectable } from '@nestjs/common';
import type { Reply } from '../../platform/http/request.js';
import { Site } from '../../platform/http/site.js';
import { MINUTE } from '../../platform/runtime/clock.js';
import { Handovers } from './handovers.js';
import type { NewSecret } from './new-secrets.js';

/** Where the browser goes after a change, and what it is told there. */
export interface Outcome {
  route: string;
  message: string;
  /** Shown on that page, and not when it is loaded again. */
  secret?: NewSecret;
}

@Injectable()
export class Outcomes {
  constructor(
    private readonly handovers: Handovers,
    private readonly site: Site,
  ) {}

  /** The redirect keeps a reload from repeating the change. */
  send(reply: Reply, outcome: Outcome): void {
    this.handovers.give(reply, 'notice', outcome, MINUTE);
    void reply.redirect(this.site.path(outcome.route), 303);
  }

  take(reply: Reply): Outcome | undefined {
    return this.handovers.take<Outcome>(reply, 'notice');
  }
}
