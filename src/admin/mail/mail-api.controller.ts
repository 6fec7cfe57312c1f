import { Controller, Delete, Get, Param, Post } from '@nestjs/common';
import { ApiProperty, ApiPropertyOptional } from '@nestjs/swagger';
import { MAIL_KINDS } from '../../mail/mail-kinds.js';
import { MAIL_STATES, UndeliveredMailService } from '../../mail/undelivered-mail.service.js';
import { Database } from '../../platform/database/database.js';
import { QueryParameters, RequestParams } from '../../platform/http/request-params.js';
import { RequestOrigin } from '../../platform/http/request.js';
import type { Origin } from '../../platform/runtime/origin.js';
import { AdminList, AdminOperation, type ListReply, listReply } from '../api/operation.js';
import { readListQuery } from '../list-query.js';

class UndeliveredMessage {
  @ApiProperty({ format: 'uuid' }) id!: string;
  @ApiProperty({ enum: Object.keys(MAIL_KINDS) }) kind!: string;
  @ApiProperty() to!: string;
  @ApiPropertyOptional({ description: 'Absent for a sign-up, which has no user yet.' }) user_id?: string;
  @ApiProperty({
    enum: MAIL_STATES,
    description:
      'A `failed` mail is not tried again by itself, and the link or the code in an `expired` one no longer works.',
  })
  state!: string;
  @ApiProperty() attempts!: number;
  @ApiPropertyOptional({ description: 'Why the last attempt failed.' }) error?: string;
  @ApiProperty({ description: 'Of the request that caused it.' }) request_id!: string;
  @ApiProperty() created_at!: Date;
}

class Retried {
  @ApiProperty({ description: 'How many mails are tried again now.' }) retried!: number;
}

const NO_SUCH_MAIL = { 404: 'There is no such mail; it may just have been sent.' };

@Controller('admin/api/undelivered-mail')
export class AdminMailController {
  constructor(
    private readonly database: Database,
    private readonly mail: UndeliveredMailService,
  ) {}

  @Get()
  @AdminList('read', 'List the mail that the relay has not taken', UndeliveredMessage)
  async list(@QueryParameters() query: RequestParams): Promise<ListReply<UndeliveredMessage>> {
    return listReply(await this.mail.list(readListQuery(query)), (mail) => ({
      id: mail.id,
      kind: mail.kind,
      to: mail.to,
      user_id: mail.userId ?? undefined,
      state: mail.state,
      attempts: mail.attempts,
      error: mail.error ?? undefined,
      request_id: mail.requestId,
      created_at: mail.createdAt,
    }));
  }

  @Post('retry')
  @AdminOperation('admin', 'Try all failing mail again now', { reply: Retried })
  async retryAll(@RequestOrigin() origin: Origin): Promise<Retried> {
    return { retried: await this.database.transaction(origin, (tx) => this.mail.retry(tx)) };
  }

  @Post(':id/retry')
  @AdminOperation('admin', 'Try one mail again now', {
    refusals: { ...NO_SUCH_MAIL, 409: 'Its link or its code has expired.' },
  })
  async retry(@Param('id') id: string, @RequestOrigin() origin: Origin): Promise<void> {
    await this.database.transaction(origin, (tx) => this.mail.retry(tx, id));
  }

  @Delete(':id')
  @AdminOperation('admin', 'Discard an undelivered mail', { refusals: NO_SUCH_MAIL })
  discard(@Param('id') id: string, @RequestOrigin() origin: Origin): Promise<void> {
    return this.database.transaction(origin, (tx) => this.mail.discard(tx, id));
  }
}
