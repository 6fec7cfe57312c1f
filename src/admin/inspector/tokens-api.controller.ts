import { Controller, Post } from '@nestjs/common';
import { Database } from '../../platform/database/database.js';
import { TextField } from '../../platform/http/fields.js';
import { RequestOrigin } from '../../platform/http/request.js';
import { JsonBody } from '../../platform/http/validate.js';
import type { Origin } from '../../platform/runtime/origin.js';
import { AdminOperation } from '../api/operation.js';
import { PreviewRequest, TokenPreview } from '../preview/token-preview.js';
import { TokenPreviewsService } from '../preview/token-previews.service.js';
import { TokenReport, TokenReportsService } from './token-reports.service.js';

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
    private readonly previews: TokenPreviewsService,
  ) {}

  @Post('inspect')
  @AdminOperation('read', "Read a token's claims, whether it is active, and why not", { reply: TokenReport })
  async inspect(@JsonBody(GivenToken) { token }: GivenToken): Promise<TokenReport> {
    return (await this.tokens.inspect(token)).report;
  }

  @Post('preview')
  @AdminOperation('read', 'Preview the tokens that a user or a service would get, and why', {
    description: "Nothing is issued. The client's token hook is asked, with `preview: true`.",
    reply: TokenPreview,
    refusals: { 404: 'There is no such client or user.' },
  })
  preview(@JsonBody(PreviewRequest) request: PreviewRequest): Promise<TokenPreview> {
    return this.previews.preview(request);
  }

  @Post('revoke')
  @AdminOperation('admin', "Revoke any client's token", {
    description: "A refresh token takes its grant's access tokens with it.",
  })
  async revoke(@JsonBody(GivenToken) { token }: GivenToken, @RequestOrigin() origin: Origin): Promise<void> {
    const finding = await this.tokens.inspect(token);
    await this.database.transaction(origin, (tx) => this.tokens.revoke(tx, finding));
  }
}
