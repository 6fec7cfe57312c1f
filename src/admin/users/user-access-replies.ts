import { ApiProperty, ApiPropertyOptional } from '@nestjs/swagger';
import type { Session } from '../../sessions/session.entity.js';
import type { FactorSummary } from '../../users/factors/factors.service.js';
import type { Identity } from '../../users/identities/identity.entity.js';
import type { LinkDelivery } from '../../users/links/account-links.service.js';

export class UserSession {
  @ApiProperty() id!: string;
  @ApiProperty({ description: 'How they signed in, as `amr` values.', type: [String] }) methods!: string[];
  @ApiProperty() address!: string;
  @ApiProperty() user_agent!: string;
  @ApiProperty() authenticated_at!: Date;
  @ApiProperty() expires_at!: Date;

  static of(
    this: void,
    { id, methods, address, userAgent, authenticatedAt, expiresAt }: Session,
  ): UserSession {
    return {
      id,
      methods,
      address,
      user_agent: userAgent,
      authenticated_at: authenticatedAt,
      expires_at: expiresAt,
    };
  }
}

export class UserFactor {
  @ApiProperty() id!: string;
  @ApiProperty({ enum: ['totp', 'passkey'] }) kind!: string;
  @ApiProperty() name!: string;
  @ApiProperty() created_at!: Date;
  @ApiPropertyOptional() last_used_at?: Date;

  static of(this: void, { id, kind, name, createdAt, lastUsedAt }: FactorSummary): UserFactor {
    return { id, kind, name, created_at: createdAt, last_used_at: lastUsedAt ?? undefined };
  }
}

export class UserIdentity {
  @ApiProperty() id!: string;
  @ApiProperty() provider!: string;
  @ApiProperty() issuer!: string;
  @ApiProperty() subject!: string;
  @ApiProperty({ description: 'What the provider calls the account.' }) label!: string;
  @ApiProperty() created_at!: Date;

  static of(this: void, { id, provider, issuer, subject, label, createdAt }: Identity): UserIdentity {
    return { id, provider, issuer, subject, label, created_at: createdAt };
  }
}

export class SentLink {
  @ApiProperty() mailed!: boolean;
  @ApiPropertyOptional({ description: 'For you to pass on, when it was not mailed.' }) url?: string;
  @ApiPropertyOptional({ description: 'Why it was not mailed.' }) mail_error?: string;
  @ApiPropertyOptional({ description: 'With `mail_error`: whether the mail will be tried again.' })
  mail_is_retried?: boolean;
  @ApiProperty() expires_at!: Date;

  static of({ mailed, url, mailError, isRetried, expiresAt }: LinkDelivery): SentLink {
    return { mailed, url, mail_error: mailError, mail_is_retried: isRetried, expires_at: expiresAt };
  }
}
