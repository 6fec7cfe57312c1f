import { Controller, Post } from '@nestjs/common';
import { Database } from '../../platform/database/database.js';
import { TextField } from '../../platform/http/fields.js';
import { RequestOrigin } from '../../platform/http/request.js';
import { JsonBody } from '../../platform/http/validate.js';
import type { Origin } from '../../platform/runtime/origin.js';
import { AdminOperation } from '../api/operation.js';
import { TokenReportsService, TokenReport } from './token-reports.service.js';

class GivenToken {
  @TextField({
    description: 'A token: alone, in its `Authorization` header, or in a whole token response.',
    required: true,
    maxLength: 32_000,
  })
  token!: string;
}

@Controller('admin/api/tokens')
export class AdminTokensController {
  constructor(
    private readonly database: Database,
    private readonly tokens: TokenReportsService,
  ) {}

  @Post('inspect')
  @AdminOperation("Read a token's claims, whether it is active, and why not", { reply: TokenReport })
  async inspect(@JsonBody(GivenToken) { token }: GivenToken): Promise<TokenReport> {
    return (await this.tokens.inspect(token)).report;
  }

  @Post('revoke')
  @AdminOperation("Revoke any client's token", {
    description: "A refresh token takes its grant's access tokens with it.",
  })
  async revoke(@JsonBody(GivenToken) { token }: GivenToken, @RequestOrigin() origin: Origin): Promise<void> {
    const finding = await this.tokens.inspect(token);
    await this.database.transaction(origin, (tx) => this.tokens.revoke(tx, finding));
  }
}
