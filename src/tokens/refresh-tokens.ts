import { randomBytes, timingSafeEqual } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { MoreThan } from 'typeorm';
import { parse as uuidBytes, stringify as uuidText } from 'uuid';
import type { Client } from '../clients/client.entity.js';
import { EventRecorder } from '../events/event-recorder.js';
import type { Change } from '../events/event-store.js';
import type { EventFacts } from '../events/event-types.js';
import { Settings } from '../platform/config/settings.js';
import { Keyring } from '../platform/crypto/keyring.js';
import { Database } from '../platform/database/database.js';
import { sharedFinder } from '../platform/database/shared-read.js';
import type { Explanation } from '../platform/http/refusal.js';
import { Clock } from '../platform/runtime/clock.js';
import type { Origin } from '../platform/runtime/origin.js';
import type { Authorization } from './authorization.js';
import { explainMistakenValue } from './mistaken-value.js';
import { RefreshFamily } from './refresh-family.entity.js';
import { endsWithSession, RefreshLifetimes } from './refresh-lifetimes.js';

export const REFRESH_PREFIX = 'refresh_';

const ID_BYTES = 16;
const SECRET_BYTES = 32;
const TAG_BYTES = 16;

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
  family: RefreshFamily;
  /** `retried`: it was rotated moments ago and its successor is unused. `reused`: any other old token. */
  standing: 'current' | 'retried' | 'reused';
}

/**
 * A token is its family's id, a secret and a tag. The tag proves that we made it, so an old token is recognised
 * without a row of its own, and knowing a family's id is not enough to end the family.
 */
@Injectable()
export class RefreshTokens {
  private readonly byId;

  constructor(
    private readonly database: Database,
    private readonly lifetimes: RefreshLifetimes,
    private readonly keyring: Keyring,
    private readonly events: EventRecorder,
    private readonly settings: Settings,
    private readonly clock: Clock,
  ) {
    this.byId = sharedFinder(database, RefreshFamily, 'id');
  }

  /** The token with its family, expired or not, or the reason why there is none. */
  async find(token: string): Promise<PresentedRefreshToken | { fault: Explanation }> {
    const id = this.familyIdOf(token);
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
    if (family.tokenHash.equals(this.hash(token))) return { token, family, standing: 'current' };
    const inGrace = this.clock.now() - family.rotatedAt.getTime() < this.settings.refreshTokenGrace * 1000;
    const retried = inGrace && family.tokenHash.equals(this.hash(this.successorOf(token, id)));
    return { token, family, standing: retried ? 'retried' : 'reused' };
  }

  /**
   * Applies a change that spends what the client presented and, in the same statement, starts a family
   * if the client may refresh.
   * @returns undefined if the change did not take effect
   */
  async begin(
    { origin, client, keyThumbprint }: Sender,
    authorization: Authorization,
    events: EventFacts[],
    spend: Change,
  ): Promise<{ refreshToken?: string } | undefined> {
    // The password grant has no session, so a token that would end with one has ended before it began.
    if (
      !client.mayUse('refresh_token') ||
      (endsWithSession(client, authorization) && !authorization.sessionId)
    )
      return (await this.events.recordWith(origin, events, spend)) ? {} : undefined;

    const { grantId, clientId, userId } = authorization;
    const refreshToken = this.assemble(grantId, randomBytes(SECRET_BYTES));
    // A confidential client's tokens are bound to its credentials, and it may change its key (RFC 9449 §5).
    const granted = client.isPublic ? { ...authorization, keyThumbprint } : authorization;
    const now = this.clock.date();
    const row = [
      grantId,
      clientId,
      userId,
      granted,
      this.hash(refreshToken),
      now,
      now,
      this.lifetimes.expiryFor(client, now),
    ];
    const places = row.map((_, index) => `$${spend.parameters.length + index + 1}`);
    const sql = `${spend.sql}, family AS (
      INSERT INTO refresh_families (id, client_id, user_id, granted, token_hash, created_at, rotated_at, expires_at)
      SELECT ${places.join(', ')} FROM change)`;
    const begun = await this.events.recordWith(origin, events, {
      sql,
      parameters: [...spend.parameters, ...row],
    });
    return begun ? { refreshToken } : undefined;
  }

  /**
   * Replaces the token with its successor. The successor follows from the token, so a retry gets the same one.
   * @returns undefined if the token has meanwhile been revoked or left behind
   */
  async rotate(
    { origin, client, keyThumbprint }: Sender,
    { token, family }: PresentedRefreshToken,
    event: EventFacts,
  ): Promise<string | undefined> {
    // FAPI 2.0 §5.3.2.1 rules rotation out: with bound tokens it adds nothing but a way to lose one.
    const successor = client.isFapi ? token : this.successorOf(token, family.id);
    await this.lifetimes.noteUse(family, client);
    const bound = client.isPublic && keyThumbprint ? { ...family.granted, keyThumbprint } : null;
    const rotated = await this.events.recordWith(origin, [event], {
      sql: `change AS (
        UPDATE refresh_families
        SET token_hash = $3, expires_at = $5, granted = coalesce($7, granted),
            rotated_at = CASE WHEN token_hash = $2 THEN $4 ELSE rotated_at END
        WHERE id = $1 AND (token_hash = $2 OR (token_hash = $3 AND $6)) RETURNING 1)`,
      parameters: [
        family.id,
        this.hash(token),
        this.hash(successor),
        this.clock.date(),
        this.lifetimes.expiryFor(client, family.createdAt),
        this.settings.refreshTokenGrace > 0,
        bound,
      ],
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

  private successorOf(token: string, familyId: string): string {
    return this.assemble(familyId, this.keyring.hash('refresh successor', token));
  }

  private assemble(familyId: string, secret: Buffer): string {
    const body = Buffer.concat([uuidBytes(familyId), secret]);
    return REFRESH_PREFIX + Buffer.concat([body, this.tagOf(body)]).toString('base64url');
  }

  private familyIdOf(token: string): string | undefined {
    const bytes = Buffer.from(token.slice(REFRESH_PREFIX.length), 'base64url');
    // Base64 decoding forgives stray characters. Such a token would pass the tag, and then look like a reused one.
    const exact =
      bytes.length === ID_BYTES + SECRET_BYTES + TAG_BYTES &&
      token === REFRESH_PREFIX + bytes.toString('base64url');
    const genuine =
      exact && timingSafeEqual(bytes.subarray(-TAG_BYTES), this.tagOf(bytes.subarray(0, -TAG_BYTES)));
    return genuine ? uuidText(bytes) : undefined;
  }

  private tagOf(body: Buffer): Buffer {
    return this.keyring.hash('refresh tag', body).subarray(0, TAG_BYTES);
  }

  private hash(token: string): Buffer {
    return this.keyring.hash('refresh token', token);
  }
}
