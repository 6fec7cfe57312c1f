import { Injectable } from '@nestjs/common';

@Injectable()
export class Lifecycle {
  /** True from the signal to stop until the listener closes: requests are served, but readiness fails. */
  draining = false;
}
