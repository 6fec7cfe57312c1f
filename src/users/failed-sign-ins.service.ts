import { Injectable } from '@nestjs/common';
import { EventRecorder } from '../events/event-recorder.js';
import { Database } from '../platform/database/database.js';
import { type Explanation, Refusal } from '../platform/http/refusal.js';
import { Text } from '../platform/i18n/text.js';
import type { Origin } from '../platform/runtime/origin.js';

export interface FailedSignIn {
  method: string;
  cause: string;
  userId?: string;
  clientId?: string;
}

@Injectable()
export class FailedSignInsService {
  constructor(
    private readonly database: Database,
    private readonly events: EventRecorder,
  ) {}

  record(origin: Origin, { method, cause, userId, clientId }: FailedSignIn): Promise<void> {
    // A cause may quote what a browser or a provider sent, which PostgreSQL may be unable to store.
    const error = cause.slice(0, 500).toWellFormed().replaceAll('\0', '');
    return this.database.transaction(origin, (tx) => {
      this.events.record(tx, {
        type: 'user_authentication_failed',
        userId,
        clientId,
        metadata: { method },
        error,
      });
      return Promise.resolve();
    });
  }

  async refuse(origin: Origin, description: Text, failure: FailedSignIn & Explanation): Promise<never> {
    await this.record(origin, failure);
    throw new Refusal('invalid_grant', description, { cause: failure.cause, fix: failure.fix });
  }
}
