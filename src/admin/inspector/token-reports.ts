import { Injectable } from '@nestjs/common';
import { ApiProperty, ApiPropertyOptional } from '@nestjs/swagger';
import { decodeJwt, decodeProtectedHeader } from 'jose';
import type { Transaction } from '../../platform/database/transaction.js';
import { findUnstorable } from '../../platform/http/body.js';
import { Refusal } from '../../platform/http/refusal.js';
import { TokenInspector, type Inspection } from '../../tokens/token-inspector.js';
import { TokenRevoker } from '../../tokens/token-revoker.js';

const ANY_OBJECT = { type: 'object', additionalProperties: true } as const;

export class TokenReport {
  @ApiProperty() active!: boolean;
  @ApiPropertyOptional({ description: 'Why it is not active.' }) reason?: string;
  @ApiPropertyOptional({
    description: 'The scopes that an active token has lost since it was issued, and why.',
    type: 'object',
    additionalProperties: { type: 'string' },
  })
  withheld_scopes?: Record<string, string>;

  @ApiProperty({
    description: 'For `unknown`, the header and the claims are only decoded, and nothing vouches for them.',
    enum: ['access_token', 'refresh_token', 'unknown'],
  })
  kind!: Inspection['kind'];

  @ApiPropertyOptional(ANY_OBJECT) header?: object;
  @ApiPropertyOptional(ANY_OBJECT) claims?: object;
}

export function reportOn(pasted: string, inspection: Inspection): TokenReport {
  const { kind, active } = inspection;
  const { header, claims } = decode(unwrap(pasted));
  return {
    active,
    reason: inspection.active ? undefined : inspection.fault.cause,
    withheld_scopes:
      inspection.active && inspection.allowed.withheld.length > 0
        ? Object.fromEntries(
            inspection.allowed.withheld.map(({ scope, explanation }) => [scope, explanation.cause]),
          )
        : undefined,
    kind,
    header,
    claims: kind === 'unknown' ? claims : inspection.claims,
  };
}

/** The parts of a JWT, unverified, or nothing if it is none. */
export function decode(token: string): { header?: object; claims?: object } {
  try {
    const parts = { header: decodeProtectedHeader(token), claims: decodeJwt(token) };
    return findUnstorable(parts, 1) ? {} : parts;
  } catch {
    return {};
  }
}

/** Takes off what comes along when a token is copied from a header, a JSON reply or a wrapped terminal. */
function unwrap(pasted: string): string {
  return pasted.replace(/^\s*(?:authorization:\s*)?(?:bearer|dpop)\s/i, '').replace(/[\s"',]/g, '');
}

/** Inspects and revokes tokens that an administrator has pasted. */
@Injectable()
export class PastedTokens {
  constructor(
    private readonly inspector: TokenInspector,
    private readonly revoker: TokenRevoker,
  ) {}

  inspect(pasted: string): Promise<Inspection> {
    return this.inspector.inspect(unwrap(pasted));
  }

  async revoke(tx: Transaction, inspection: Inspection): Promise<void> {
    if (inspection.kind === 'unknown')
      throw Refusal.invalidField('token', `cannot be revoked: ${inspection.fault.cause}`);
    await this.revoker.revoke(tx, inspection, 'an administrator revoked it');
  }
}
