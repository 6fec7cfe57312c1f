import { Controller, Delete, Get, Param, Post } from '@nestjs/common';
import { KeyRotation } from '../../keys/key-rotation.js';
import { Database } from '../../platform/database/database.js';
import { Parameters, QueryParameters } from '../../platform/http/parameters.js';
import { RequestOrigin } from '../../platform/http/request.js';
import type { Origin } from '../../platform/runtime/origin.js';
import { AdminList, AdminOperation, listReply, type ListReply } from '../api/operation.js';
import { pageOf, readListQuery } from '../list-query.js';
import { KeySummaries, KeySummary } from './key-summaries.js';

@Controller('admin/api/keys')
export class AdminKeysController {
  constructor(
    private readonly database: Database,
    private readonly summaries: KeySummaries,
    private readonly rotation: KeyRotation,
  ) {}

  @Get()
  @AdminList('List the signing keys', KeySummary)
  async list(@QueryParameters() query: Parameters): Promise<ListReply<KeySummary>> {
    return listReply(
      pageOf(await this.summaries.all(), ({ kid }) => kid, readListQuery(query)),
      (key) => key,
    );
  }

  @Post('rotate')
  @AdminOperation('Rotate the signing keys', {
    description:
      'The next keys take over: at once if they have been published for five minutes, else when they have.',
  })
  rotate(@RequestOrigin() origin: Origin): Promise<void> {
    return this.database.transaction(origin, (tx) => this.rotation.rotate(tx));
  }

  @Delete(':kid')
  @AdminOperation('Withdraw a leaked key, and with it every token that it signed', {
    refusals: { 404: 'There is no such key.' },
  })
  withdraw(@Param('kid') kid: string, @RequestOrigin() origin: Origin): Promise<void> {
    return this.database.transaction(origin, (tx) => this.rotation.withdraw(tx, kid));
  }
}
