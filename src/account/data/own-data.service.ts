import { Injectable } from '@nestjs/common';
import { AuditLogService } from '../../events/audit/audit-log.service.js';
import type { EventType } from '../../events/event-types.js';
import { Settings } from '../../platform/config/settings.js';
import { Clock } from '../../platform/runtime/clock.js';
import { SessionsService } from '../../sessions/sessions.service.js';
import { ConsentsService } from '../../tokens/consents.service.js';
import { RefreshTokensService } from '../../tokens/refresh-tokens.service.js';
import { FactorsService } from '../../users/factors/factors.service.js';
import { IdentitiesService } from '../../users/identities/identities.service.js';
import { subjectOf } from '../../users/subjects.js';
import { userFieldsOf } from '../../users/user-columns.js';
import { User } from '../../users/user.entity.js';

const PAGE_SIZE = 1000;
const MAX_ACTIVITY = 10 * PAGE_SIZE;
/** The events whose IP address is the user's own, and not that of an app or of someone guessing. */
const FROM_BROWSER: string[] = [
  'user_created',
  'user_authenticated',
  'second_factor_verified',
  'consent_granted',
  'password_changed',
  'factor_added',
  'factor_removed',
  'user_updated',
] satisfies EventType[];

/** All that is stored about a user, for that user. It holds no secret, and nothing about anyone else. */
@Injectable()
export class OwnDataService {
  constructor(
    private readonly factors: FactorsService,
    private readonly identities: IdentitiesService,
    private readonly sessions: SessionsService,
    private readonly consents: ConsentsService,
    private readonly refreshTokens: RefreshTokensService,
    private readonly audit: AuditLogService,
    private readonly settings: Settings,
    private readonly clock: Clock,
  ) {}

  async collect(user: User): Promise<object> {
    const { id } = user;
    return {
      issuer: this.settings.issuer,
      exported_at: this.clock.date(),
      user: {
        id,
        subject: subjectOf(user),
        ...userFieldsOf(user),
        has_password: user.passwordHash !== null,
        accepted_terms: user.acceptedTerms,
        created_at: user.createdAt,
        updated_at: user.updatedAt,
      },
      factors: (await this.factors.listFor(id)).map(({ kind, name, createdAt, lastUsedAt }) => ({
        kind,
        name,
        created_at: createdAt,
        last_used_at: lastUsedAt,
      })),
      identities: (await this.identities.listFor(id)).map(
        ({ provider, subject, label, createdAt, lastUsedAt }) => ({
          provider,
          subject,
          label,
          created_at: createdAt,
          last_used_at: lastUsedAt,
        }),
      ),
      sessions: (await this.sessions.listFor(id)).map(({ methods, address, userAgent, authenticatedAt }) => ({
        methods,
        address,
        user_agent: userAgent,
        authenticated_at: authenticatedAt,
      })),
      consents: (await this.consents.listFor(id)).map(({ clientId, scopes, resources, updatedAt }) => ({
        client_id: clientId,
        scopes,
        resources,
        updated_at: updatedAt,
      })),
      grants: (await this.refreshTokens.listFor(id)).map(({ granted, rotatedAt }) => ({
        client_id: granted.clientId,
        scopes: granted.scopes,
        refreshed_at: rotatedAt,
      })),
      ...(await this.activityOf(id)),
    };
  }

  /** Without who acted and from where, if that was not the user, and without causes, which are for operators. */
  private async activityOf(userId: string): Promise<object> {
    const activity = [];
    let cursor: string | undefined;
    do {
      const page = await this.audit.search({ userId, ingested: false, cursor, limit: PAGE_SIZE });
      for (const { at, type, clientId, address, actor } of page.items)
        activity.push({
          at,
          type,
          client_id: clientId,
          address: actor || !FROM_BROWSER.includes(type) ? undefined : address,
        });
      cursor = page.next;
    } while (cursor && activity.length < MAX_ACTIVITY);
    return { activity, activity_is_complete: !cursor };
  }
}
