import { Injectable } from '@nestjs/common';
import { JwtService } from '@nestjs/jwt';
import { createSecretKey, type KeyObject } from 'node:crypto';
import { Keyring } from '../platform/crypto/keyring.js';
import { randomToken } from '../platform/crypto/random.js';
import { Database } from '../platform/database/database.js';
import type { Transaction } from '../platform/database/transaction.js';
import { FormTokensService } from '../platform/http/form-tokens.service.js';
import { Refusal } from '../platform/http/refusal.js';
import type { Reply, Request } from '../platform/http/request.js';
import { text } from '../platform/i18n/text.js';
import { Clock, epochSeconds, MINUTE } from '../platform/runtime/clock.js';
import { SpentState } from './spent-state.entity.js';

export const STEP_LIFETIME = 30 * MINUTE;

/** Outlasts any difference between replicas' clocks, so that no state is forgotten while one still accepts it. */
const REMEMBERED_BEYOND = 5 * MINUTE;

export interface BrowserState<Data> {
  /** Random, and so fit to be a challenge. */
  jti: string;
  exp: number;
  /** Signed, not encrypted. */
  data: Data;
  token: string;
}

/**
 * What a step of signing in has to remember, carried by the page or the redirect. Any replica can read it, each tab
 * has its own, and it is good only in the browser that it was given to. Nothing is stored until it is spent.
 */
@Injectable()
export class BrowserStatesService {
  constructor(
    private readonly jwt: JwtService,
    private readonly forms: FormTokensService,
    private readonly keyring: Keyring,
    private readonly database: Database,
    private readonly clock: Clock,
  ) {}

  issue<Data>(reply: Reply, purpose: string, data: Data): BrowserState<Data> {
    const claims = { jti: randomToken(), exp: epochSeconds(this.clock.now()) + STEP_LIFETIME, data };
    const secret = this.keyFor(purpose, this.forms.identifyBrowser(reply));
    return { ...claims, token: this.jwt.sign(claims, { secret, algorithm: 'HS256', noTimestamp: true }) };
  }

  /** An expired state can still be read, to lead the user back. Only {@link spend} lets it take effect. */
  read<Data>(request: Request, purpose: string, token = ''): BrowserState<Data> {
    const browser = this.forms.browserOf(request);
    try {
      const secret = this.keyFor(purpose, browser ?? '');
      const checks = { secret, algorithms: ['HS256' as const], ignoreExpiration: true };
      return { ...this.jwt.verify<BrowserState<Data>>(token, checks), token };
    } catch {
      throw new Refusal('invalid_request', text('error.other_browser'), {
        cause: browser
          ? 'the state is missing, altered, or belongs to another browser or step'
          : "the browser sent no cookie; it may have started under another host name than the issuer's",
        fix: "Start again in one browser, under the issuer's host name, with cookies allowed.",
      });
    }
  }

  async spend({ jti, exp }: BrowserState<unknown>, tx?: Transaction): Promise<void> {
    if (this.clock.hasPassed(new Date(exp * 1000)))
      throw new Refusal('invalid_request', text('error.too_slow'), {
        cause: `the step began over ${STEP_LIFETIME / MINUTE} minutes ago`,
        fix: 'Start again.',
      });
    const { raw } = (await (tx ?? this.database).manager
      .createQueryBuilder()
      .insert()
      .into(SpentState)
      .values({ id: jti, expiresAt: new Date((exp + REMEMBERED_BEYOND) * 1000) })
      .orIgnore()
      .returning('id')
      .execute()) as { raw: unknown[] };
    if (raw.length === 0)
      throw new Refusal('invalid_request', text('error.step_used'), {
        cause: 'the step was already used; its page was reloaded, or opened twice',
        fix: 'Start again.',
      });
  }

  private keyFor(purpose: string, browser: string): KeyObject {
    return createSecretKey(this.keyring.hash('browser state', `${browser} ${purpose}`));
  }
}
