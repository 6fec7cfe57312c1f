import { Injectable } from '@nestjs/common';
import { ApiProperty, ApiPropertyOptional } from '@nestjs/swagger';
import { Settings } from '../../platform/config/settings.js';
import type { Transaction } from '../../platform/database/transaction.js';
import { Refusal } from '../../platform/http/refusal.js';
import { IdTokensService } from '../../tokens/id-tokens.service.js';
import { TokenInspector, type Inspection } from '../../tokens/token-inspector.js';
import { TokenRevoker } from '../../tokens/token-revoker.js';
import { describe, MISTAKEN_TOKENS, recognise, type MistakenToken } from './mistaken-tokens.js';
import { decode, readPasted, type Decoded, type Pasted } from './pasted-text.js';

const ANY_OBJECT = { type: 'object', additionalProperties: true } as const;

export class TokenReport {
  @ApiProperty() active!: boolean;
  @ApiPropertyOptional({ description: 'Why it is not active.' }) reason?: string;
  @ApiPropertyOptional({ description: 'What to do about it.' }) fix?: string;
  @ApiPropertyOptional({
    description: 'The scopes that an active token has lost since it was issued, and why.',
    type: 'object',
    additionalProperties: { type: 'string' },
  })
  withheld_scopes?: Record<string, string>;

  @ApiProperty({
    description: 'All that is no access token or refresh token of this server is `unknown`.',
    enum: ['access_token', 'refresh_token', 'unknown'],
  })
  kind!: Inspection['kind'];

  @ApiPropertyOptional({
    description: 'What an `unknown` one looks like.',
    enum: Object.keys(MISTAKEN_TOKENS),
  })
  recognised_as?: MistakenToken;

  @ApiProperty({
    description:
      'It is an access, refresh or ID token that this server issued. If not, its claims are only decoded.',
  })
  verified!: boolean;

  @ApiPropertyOptional({
    description: 'The member that was inspected, when a token response or a URL was given.',
  })
  taken_from?: string;

  @ApiPropertyOptional(ANY_OBJECT) header?: object;
  @ApiPropertyOptional(ANY_OBJECT) claims?: object;
}

export interface Finding {
  pasted: Pasted;
  inspection: Inspection;
  report: TokenReport;
}

/** Inspects and revokes tokens that an administrator has pasted. */
@Injectable()
export class TokenReportsService {
  constructor(
    private readonly inspector: TokenInspector,
    private readonly idTokens: IdTokensService,
    private readonly revoker: TokenRevoker,
    private readonly settings: Settings,
  ) {}

  async inspect(text: string): Promise<Finding> {
    const pasted = readPasted(text);
    const inspection = await this.inspector.inspect(pasted.token);
    const decoded = decode(pasted.token);
    const withheld = inspection.active ? inspection.allowed.withheld : [];
    const report: TokenReport = {
      active: inspection.active,
      reason: inspection.active ? undefined : inspection.fault.cause,
      fix: inspection.active ? undefined : inspection.fault.fix,
      withheld_scopes:
        withheld.length > 0
          ? Object.fromEntries(withheld.map(({ scope, explanation }) => [scope, explanation.cause]))
          : undefined,
      kind: inspection.kind,
      verified: inspection.kind !== 'unknown',
      taken_from: pasted.member,
      header: decoded.header,
      claims: inspection.kind === 'unknown' ? decoded.claims : inspection.claims,
      ...(inspection.kind === 'unknown' && (await this.explain(pasted.token, decoded))),
    };
    return { pasted, inspection, report };
  }

  async revoke(tx: Transaction, { pasted, inspection, report }: Finding): Promise<void> {
    if (pasted.others.length > 0)
      throw Refusal.invalidField('token', 'holds several tokens; give only the one to revoke');
    if (inspection.kind === 'unknown')
      throw Refusal.invalidField('token', `cannot be revoked: ${report.reason}`);
    await this.revoker.revoke(tx, inspection, 'an administrator revoked it');
  }

  private async explain(token: string, decoded: Decoded): Promise<Partial<TokenReport>> {
    const { issuer } = this.settings;
    const mistaken = recognise(token, decoded, issuer);
    if (!mistaken) return {};
    const { reason, fix } = describe(mistaken);
    const known = { recognised_as: mistaken, reason, fix };
    const named: unknown = decoded.claims?.iss;
    if (mistaken === 'foreign_jwt' && typeof named === 'string')
      return { ...known, reason: `the token was issued by ${named}, and this server is ${issuer}` };
    if (mistaken !== 'id_token') return known;
    if (await this.isOwnIdToken(token)) return { ...known, verified: true };
    return {
      ...known,
      reason: 'this looks like an ID token, but its signature is wrong or its key is unknown here',
    };
  }

  private async isOwnIdToken(token: string): Promise<boolean> {
    try {
      await this.idTokens.readHint(token);
      return true;
    } catch (error) {
      if (error instanceof Refusal && error.status < 500) return false;
      throw error;
    }
  }
}
