import { Controller, Delete, Get, Param, Post } from '@nestjs/common';
import { KeyRotationService } from '../../keys/key-rotation.service.js';
import { Database } from '../../platform/database/database.js';
import { QueryParameters, RequestParams } from '../../platform/http/request-params.js';
import { RequestOrigin } from '../../platform/http/request.js';
import type { Origin } from '../../platform/runtime/origin.js';
import { AdminList, AdminOperation, listReply, type ListReply } from '../api/operation.js';
import { pageOf, readListQuery } from '../list-query.js';
import { KeySummariesService, KeySummary } from './key-summaries.service.js';

@Controller('admin/api/keys')
export class AdminKeysController {
  constructor(
    private readonly database: Database,
    private readonly summaries: KeySummariesService,
    private readonly rotation: KeyRotationService,
  ) {}

  @Get()
  @AdminList('read', 'List the signing keys', KeySummary)
  async list(@QueryParameters() query: RequestParams): Promise<ListReply<KeySummary>> {
    return listReply(
      pageOf(await this.summaries.all(), ({ kid }) => kid, readListQuery(query)),
      (key) => key,
    );
  }

  @Post('rotate')
  @AdminOperation('admin', 'Rotate the signing keys', {
    description:
      'The next keys take over: at once if they have been published for five minutes, else when they have.',
  })
  rotate(@RequestOrigin() origin: Origin): Promise<void> {
    return this.database.transaction(origin, (tx) => this.rotation.rotate(tx));
  }

  @Delete(':kid')
  @AdminOperation('admin', 'Withdraw a leaked key, and with it every token that it signed', {
    refusals: { 404: 'There is no such key.' },
  })
  withdraw(@Param('kid') kid: string, @RequestOrigin() origin: Origin): Promise<void> {
    return this.database.transaction(origin, (tx) => this.rotation.withdraw(tx, kid));
  }
}
