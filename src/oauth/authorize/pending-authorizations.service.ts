import { Injectable } from '@nestjs/common';
import { randomUUID } from 'node:crypto';
import { IsNull } from 'typeorm';
import { validate as isUuid } from 'uuid';
import { Keyring } from '../../platform/crypto/keyring.js';
import { Database } from '../../platform/database/database.js';
import { batchedFinder, preparedInsert } from '../../platform/database/entity-statements.js';
import type { Transaction } from '../../platform/database/transaction.js';
import { FormTokensService } from '../../platform/http/form-tokens.service.js';
import { Refusal } from '../../platform/http/refusal.js';
import type { Reply } from '../../platform/http/request.js';
import { withQuery } from '../../platform/http/site.js';
import { text } from '../../platform/i18n/text.js';
import { Clock, DAY, MINUTE } from '../../platform/runtime/clock.js';
import type { AuthorizationRequest } from './authorization-request.js';
import { PendingAuthorization } from './pending-authorization.entity.js';

const STALE_AFTER = 30 * MINUTE;

const RESUME_ROUTE = '/oauth/authorize/resume';

export function resumeRoute({ id }: PendingAuthorization): string {
  return withQuery(RESUME_ROUTE, { id });
}

@Injectable()
export class PendingAuthorizationsService {
  private readonly byId;
  private readonly insert;

  constructor(
    private readonly database: Database,
    private readonly forms: FormTokensService,
    private readonly keyring: Keyring,
    private readonly clock: Clock,
  ) {
    this.byId = batchedFinder(database, PendingAuthorization, 'id');
    this.insert = preparedInsert(database, PendingAuthorization);
  }

  /** @param reply of the browser that may continue it; without one, the first browser to come does */
  async create(request: AuthorizationRequest, reply?: Reply): Promise<PendingAuthorization> {
    const pending: PendingAuthorization = {
      id: randomUUID(),
      browserHash: reply ? this.browserHash(reply) : null,
      request,
      finished: false,
      createdAt: this.clock.date(),
      expiresAt: this.clock.secondsFromNow(DAY),
    };
    await this.insert(pending);
    return pending;
  }

  /** @throws Refusal unless it exists and belongs to this browser */
  async find(reply: Reply, id: string): Promise<PendingAuthorization> {
    const { manager } = this.database;
    const pending = isUuid(id) && (await this.byId(id.toLowerCase()));
    const description = text('request.other_browser');
    if (!pending)
      throw new Refusal('invalid_request', description, {
        cause: 'the authorization request is unknown or over a day old',
        fix: "Start at the app. A bookmark should be the app's address, not the sign-in page's.",
      });
    reply.request.clientId = pending.request.clientId;
    reply.request.uiLocales = pending.request.uiLocales;
    const browserHash = this.browserHash(reply);
    const isOurs =
      pending.browserHash?.equals(browserHash) ??
      (await manager.update(PendingAuthorization, { id, browserHash: IsNull() }, { browserHash })).affected;
    if (isOurs) return pending;

    throw new Refusal('invalid_request', description, {
      cause: 'the request was started in another browser, or cookies are blocked',
      fix: "Finish in the browser that began, under the issuer's host name. An app must redirect the browser, not fetch the page itself.",
    });
  }

  /** The request that a route would resume, and whether this browser can. */
  async behind(
    reply: Reply,
    route: string,
  ): Promise<{ pending: PendingAuthorization; isOurs: boolean } | undefined> {
    const id = route.replace(withQuery(RESUME_ROUTE, { id: '' }), '');
    const pending = isUuid(id) && (await this.byId(id.toLowerCase()));
    return pending
      ? { pending, isOurs: this.browserHash(reply).equals(pending.browserHash ?? Buffer.of()) }
      : undefined;
  }

  isStale({ createdAt }: PendingAuthorization): boolean {
    return this.clock.now() - createdAt.getTime() > STALE_AFTER * 1000;
  }

  /** Gives a stale request a new start. A finished one stays finished. */
  async renew(pending: PendingAuthorization): Promise<PendingAuthorization> {
    const times = { createdAt: this.clock.date(), expiresAt: this.clock.secondsFromNow(DAY) };
    await this.database.manager.update(PendingAuthorization, { id: pending.id }, times);
    return { ...pending, ...times };
  }

  /** True for exactly one caller, so that one request never yields two answers. */
  async finish({ id }: PendingAuthorization, tx?: Transaction): Promise<boolean> {
    const sql =
      'UPDATE pending_authorizations SET finished = true WHERE id = $1 AND NOT finished RETURNING 1';
    return (await this.database.prepared.run(sql, [id], tx?.manager)).length > 0;
  }

  private browserHash(reply: Reply): Buffer {
    return this.keyring.hash('browser', this.forms.identifyBrowser(reply));
  }
}
