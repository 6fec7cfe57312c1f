import { Injectable, type OnApplicationShutdown } from '@nestjs/common';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from './errors.js';
import { Logger } from './logger.js';

/** Runs background jobs. A job never overlaps itself, and shutdown waits for the run in progress. */
@Injectable()
export class Scheduler implements OnApplicationShutdown {
  private readonly stopping = new AbortController();
  private readonly loops: Promise<void>[] = [];

  constructor(private readonly logger: Logger) {}

  every(seconds: number, name: string, job: (stopping: AbortSignal) => Promise<unknown>): void {
    const signal = AbortSignal.any([this.stopping.signal]);
    const loop = async (): Promise<void> => {
      while (await sleep(seconds * 1000, true, { signal, ref: false }).catch(() => false)) {
        await job(signal).catch((error: unknown) => {
          this.logger.warn('background job failed and will run again', {
            job: name,
            cause: messageOf(error),
          });
        });
      }
    };
    this.loops.push(loop());
  }

  async onApplicationShutdown(): Promise<void> {
    this.stopping.abort();
    await Promise.all(this.loops);
  }
}
