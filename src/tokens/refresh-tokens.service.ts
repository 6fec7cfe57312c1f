import { Injectable } from '@nestjs/common';
import { MoreThan } from 'typeorm';
import type { Client } from '../clients/client.entity.js';
import { EventRecorder } from '../events/event-recorder.js';
import { amongInput, rowAdder, type SqlChange } from '../events/sql-change.js';
import type { EventFacts } from '../events/event-types.js';
import { Settings } from '../platform/config/settings.js';
import { Keyring } from '../platform/crypto/keyring.js';
import { batchedFinder } from '../platform/database/entity-statements.js';
import { Database } from '../platform/database/database.js';
import { Transaction } from '../platform/database/transaction.js';
import type { Explanation } from '../platform/http/refusal.js';
import { Clock } from '../platform/runtime/clock.js';
import type { Origin } from '../platform/runtime/origin.js';
import type { Authorization } from './authorization.js';
import { explainMistakenValue } from './mistaken-value.js';
import { RefreshFamily } from './refresh-family.entity.js';
import { RefreshLifetimesService } from './refresh-lifetimes.service.js';
import { REFRESH_PREFIX, RefreshTokenCodec } from './refresh-token-codec.js';
import { TokenFormats } from './token-formats.js';

const SEND_REFRESH_TOKEN =
  'Send the refresh_token of the last reply from this server, whole. It starts with refresh_.';
const A_JWT = {
  cause: 'the refresh token is a JWT, such as an access or an ID token',
  fix: SEND_REFRESH_TOKEN,
};
const MALFORMED = { cause: 'the refresh token is malformed or was not issued here', fix: SEND_REFRESH_TOKEN };

interface Sender {
  origin: Origin;
  client: Client;
  /** The DPoP key that the request proves. */
  keyThumbprint?: string;
}

export interface PresentedRefreshToken {
  token: string;
  hash: Buffer;
  family: RefreshFamily;
  /** `retried`: it was rotated moments ago and its successor is unused. `reused`: any other old token. */
  status: 'current' | 'retried' | 'reused';
}

@Injectable()
export class RefreshTokensService {
  private readonly byId;
  private readonly withFamily;
  private readonly codec: RefreshTokenCodec;

  constructor(
    private readonly database: Database,
    private readonly lifetimes: RefreshLifetimesService,
    private readonly formats: TokenFormats,
    private readonly events: EventRecorder,
    private readonly settings: Settings,
    private readonly clock: Clock,
    keyring: Keyring,
  ) {
    this.codec = new RefreshTokenCodec(keyring);
    this.byId = batchedFinder(database, RefreshFamily, 'id');
    this.withFamily = rowAdder(database, RefreshFamily);
  }

  /** Whether it is meant as a refresh token, good or not. */
  recognises(token: string): boolean {
    return this.formats.unwrapRefreshToken(token).startsWith(REFRESH_PREFIX);
  }

  /** Whether we made it, even if its grant is gone. */
  wasIssued(token: string): boolean {
    return this.codec.familyIdOf(this.formats.unwrapRefreshToken(token)) !== undefined;
  }

  /** The token with its family, expired or not, or the reason why there is none. */
  async find(sent: string): Promise<PresentedRefreshToken | { fault: Explanation }> {
    const token = this.formats.unwrapRefreshToken(sent);
    const id = this.codec.familyIdOf(token);
    if (!id)
      return {
        fault: explainMistakenValue('refresh token', token) ?? (token.startsWith('eyJ') ? A_JWT : MALFORMED),
      };
    const family = await this.byId(id);
    if (!family)
      return {
        fault: {
          cause: "the refresh token's grant was revoked or has expired",
          fix: 'Have the user sign in again. The audit log says what revoked it.',
        },
      };
    const hash = this.codec.hash(token);
    if (family.tokenHash.equals(hash)) return { token, hash, family, status: 'current' };
    const inGrace = this.clock.now() - family.rotatedAt.getTime() < this.settings.refreshTokenGrace * 1000;
    const retried = inGrace && family.tokenHash.equals(this.codec.hash(this.codec.successorOf(token, id)));
    return { token, hash, family, status: retried ? 'retried' : 'reused' };
  }

  /**
   * Records a grant's events and, if the client may refresh, starts a family, all in one transaction.
   * @param spend uses up what the client presented, or throws the refusal
   */
  issue(
    sender: Sender,
    authorization: Authorization,
    events: EventFacts[],
    spend?: (tx: Transaction) => Promise<void>,
  ): Promise<string | undefined> {
    return this.database.transaction(sender.origin, async (tx) => {
      await spend?.(tx);
      const created = this.newFamily(sender, authorization);
      if (created) await tx.manager.insert(RefreshFamily, created.family);
      for (const event of events) this.events.record(tx, event);
      return created?.refreshToken;
    });
  }

  /**
   * The same in one statement, for a grant whose round trips matter.
   * @returns undefined if `spend` did not take effect
   */
  async issueInOneStatement(
    sender: Sender,
    authorization: Authorization,
    events: EventFacts[],
    spend: SqlChange,
  ): Promise<{ refreshToken?: string } | undefined> {
    const created = this.newFamily(sender, authorization);
    const change = created ? this.withFamily(spend, created.family) : spend;
    const spent = await this.events.recordWith(sender.origin, events, change);
    return spent ? { refreshToken: created?.refreshToken } : undefined;
  }

  /**
   * Replaces the token with its successor. The successor follows from the token, so a retry gets the same one.
   * @returns undefined if the token has meanwhile been revoked or left behind
   */
  async rotate(
    { origin, client, keyThumbprint }: Sender,
    { token, hash, family }: PresentedRefreshToken,
    event: EventFacts,
  ): Promise<string | undefined> {
    // FAPI 2.0 §5.3.2.1 rules rotation out: with bound tokens it adds nothing but a way to lose one.
    const successor = client.isFapi ? token : this.codec.successorOf(token, family.id);
    await this.lifetimes.noteUse(family, client);
    const bound = client.isPublic && keyThumbprint ? { ...family.granted, keyThumbprint } : null;
    const rotated = await this.events.recordWith(origin, [event], {
      sql: `change AS (
        UPDATE refresh_families
        SET token_hash = new_hash, expires_at = new_expiry, granted = coalesce(bound, granted),
            rotated_at = CASE WHEN token_hash = old_hash THEN used_at ELSE rotated_at END
        FROM input WHERE id = family_id AND ${amongInput('id', 'family_id')}
          AND (token_hash = old_hash OR (token_hash = new_hash AND has_grace)) RETURNING n)`,
      columns:
        'family_id uuid, old_hash bytea, new_hash bytea, used_at timestamptz, new_expiry timestamptz, has_grace boolean, bound jsonb',
      values: {
        family_id: family.id,
        old_hash: hash,
        new_hash: this.codec.hash(successor),
        used_at: this.clock.date(),
        new_expiry: this.lifetimes.expiryFor(client, family.granted, family.createdAt),
        has_grace: this.settings.refreshTokenGrace > 0,
        bound,
      },
      target: family.id,
    });
    return rotated ? successor : undefined;
  }

  async listFor(userId: string): Promise<RefreshFamily[]> {
    const where = { userId, expiresAt: MoreThan(this.clock.date()) };
    const families = await this.database.manager.find(RefreshFamily, {
      where,
      order: { rotatedAt: 'DESC' },
      take: 200,
    });
    const endings = await Promise.all(families.map((family) => this.lifetimes.endOf(family)));
    return families.filter((_, index) => Number(endings[index]?.at) > this.clock.now());
  }

  private newFamily(
    { client, keyThumbprint }: Sender,
    authorization: Authorization,
  ): { family: RefreshFamily; refreshToken: string } | undefined {
    if (!client.mayUse('refresh_token')) return undefined;
    // The password grant has no session, so a token that would end with one has ended before it began.
    if (this.lifetimes.endsWithSession(client, authorization) && !authorization.sessionId) return undefined;

    const { grantId: id, clientId, userId } = authorization;
    const refreshToken = this.codec.create(id);
    const now = this.clock.date();
    const family = {
      id,
      clientId,
      userId,
      // A confidential client's tokens are bound to its credentials, and it may change its key (RFC 9449 §5).
      granted: client.isPublic ? { ...authorization, keyThumbprint } : authorization,
      tokenHash: this.codec.hash(refreshToken),
      createdAt: now,
      rotatedAt: now,
      expiresAt: this.lifetimes.expiryFor(client, authorization, now),
    };
    return { family, refreshToken };
  }
}
