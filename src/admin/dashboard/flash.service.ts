import { Injectable } from '@nestjs/common';
import { Keyring } from '../../platform/crypto/keyring.js';
import { CookiesService } from '../../platform/http/cookies.service.js';
import type { Reply } from '../../platform/http/request.js';
import { Clock } from '../../platform/runtime/clock.js';

const PURPOSE = 'dashboard handover';

interface Sealed<Value> {
  value: Value;
  sessionId?: string;
  endsAt: number;
}

/**
 * Carries a value over a redirect, to whichever replica serves the next page. It travels in an encrypted cookie
 * that only the same session can use, and that is cleared when it is read.
 */
@Injectable()
export class FlashService {
  constructor(
    private readonly cookies: CookiesService,
    private readonly keyring: Keyring,
    private readonly clock: Clock,
  ) {}

  set<Value>(reply: Reply, name: string, value: Value, seconds: number): void {
    const sessionId = reply.request.signedIn?.session.id;
    const sealed: Sealed<Value> = { value, sessionId, endsAt: this.clock.now() + seconds * 1000 };
    const text = this.keyring.encrypt(`${PURPOSE} ${name}`, JSON.stringify(sealed)).toString('base64url');
    this.cookies.write(reply, name, text, seconds);
  }

  take<Value>(reply: Reply, name: string): Value | undefined {
    const text = this.cookies.read(reply.request, name);
    if (!text) return undefined;
    this.cookies.clear(reply, name);
    try {
      const plain = this.keyring.decrypt(`${PURPOSE} ${name}`, Buffer.from(text, 'base64url'));
      const { value, sessionId, endsAt } = JSON.parse(plain.toString()) as Sealed<Value>;
      return sessionId === reply.request.signedIn?.session.id && endsAt > this.clock.now()
        ? value
        : undefined;
    } catch {
      // Another server on this host name wrote it, or it was damaged.
      return undefined;
    }
  }
}
