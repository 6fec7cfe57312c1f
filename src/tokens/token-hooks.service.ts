import { Injectable } from '@nestjs/common';
import { randomUUID } from 'node:crypto';
import type { GrantedAccess } from '../access/access.js';
import { rolesInTokens } from '../access/claims/token-claims.js';
import { ClientSecretsService } from '../clients/client-secrets.service.js';
import { Client } from '../clients/client.entity.js';
import type { GrantType } from '../clients/grant-types.js';
import { HttpServer } from '../platform/http/http-server.js';
import { Refusal } from '../platform/http/refusal.js';
import { HttpClient, type HttpReply, receiverWords } from '../platform/outbound/http-client.js';
import { webhookHeaders, webhookKeyOf } from '../platform/outbound/webhook-signature.js';
import { Clock } from '../platform/runtime/clock.js';
import { messageOf } from '../platform/runtime/errors.js';
import { hasAddress } from '../users/user.entity.js';
import { type HookClaims, MAX_HOOK_REPLY_KIB, readHookClaims } from './hook-reply.js';

const TIMEOUT_MS = 2000;
/** For each client, on each replica. */
const MAX_WAITING = 200;

interface HookQuestion {
  grantType: GrantType;
  allowed: GrantedAccess;
  /** Their claims so far. */
  tokens: { access_token: object; id_token?: object };
  preview: boolean;
}

/** Asks a client's token hook. The request holds no database connection meanwhile, and no place that another client needs. */
@Injectable()
export class TokenHooksService {
  private readonly waiting = new Map<string, number>();

  constructor(
    private readonly http: HttpClient,
    private readonly server: HttpServer,
    private readonly secrets: ClientSecretsService,
    private readonly clock: Clock,
  ) {}

  /** @throws Refusal with access_denied if the hook refuses, and with status 503 if it gives no usable answer */
  async ask(question: HookQuestion): Promise<HookClaims> {
    const { client } = question.allowed.basis;
    const url = new URL(client.settings.token_hook?.url ?? '');
    const failure = (cause: string, fix: string): Refusal =>
      Refusal.unavailable(`the token hook at ${url.host} failed: ${cause}`, fix);

    const reply = await this.inTurn(client, () => this.post(url, client, this.bodyOf(question))).catch(
      (error: unknown) => {
        throw failure(
          messageOf(error),
          `Check that the hook is up, can be reached from here, and answers within ${TIMEOUT_MS / 1000} s.`,
        );
      },
    );
    if (reply.status === 204) return {};
    if (reply.status === 200) {
      try {
        return readHookClaims(reply);
      } catch (error) {
        throw failure(
          messageOf(error),
          'Have it answer {"access_token": {…}, "id_token": {…}} with claims of your own, or 204.',
        );
      }
    }
    const words = receiverWords(reply, url);
    const answer = `answered ${reply.status}${words && `: ${words}`}`;
    if (reply.status !== 403)
      throw failure(
        `it ${answer}`,
        'Have it answer 200, 204 or 403. If it rejects the signature, give both sides the same secret.',
      );
    throw new Refusal('access_denied', 'The token was refused', {
      cause: `the token hook at ${url.host} ${answer}`,
      fix: "That is the hook's decision; look in its log.",
    });
  }

  private async inTurn(client: Client, call: () => Promise<HttpReply>): Promise<HttpReply> {
    const count = (change: number): number => {
      const now = (this.waiting.get(client.id) ?? 0) + change;
      if (now > 0) this.waiting.set(client.id, now);
      else this.waiting.delete(client.id);
      return now;
    };
    try {
      if (count(1) > MAX_WAITING) throw new Error(`${MAX_WAITING} requests are waiting for it already`);
      return await this.server.shedder.aside(call);
    } finally {
      count(-1);
    }
  }

  private post(url: URL, client: Client, body: string): Promise<HttpReply> {
    const key = webhookKeyOf(this.secrets.hookSecret(client) ?? '');
    if (!key) throw new Error('it has no secret');
    return this.http.send(url, {
      chosenBy: client.hookIsRestricted ? 'client' : 'operator',
      headers: webhookHeaders(randomUUID(), body, [key]),
      body,
      timeoutMs: TIMEOUT_MS,
      maxBytes: MAX_HOOK_REPLY_KIB * 1024,
    });
  }

  private bodyOf({ grantType, allowed: { scopes, basis }, tokens, preview }: HookQuestion): string {
    const { client, user } = basis;
    return JSON.stringify({
      type: 'token.requested',
      timestamp: this.clock.date(),
      data: {
        client_id: client.appId,
        grant_type: grantType,
        preview,
        scopes,
        roles: rolesInTokens(basis),
        user: user && {
          id: user.id,
          username: user.username,
          email: hasAddress(user) ? user.email : null,
          email_verified: user.emailVerified,
          groups: user.groups,
          attributes: user.attributes,
        },
        ...tokens,
      },
    });
  }
}
