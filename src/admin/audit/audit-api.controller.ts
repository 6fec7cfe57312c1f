import { Controller, Get, Res } from '@nestjs/common';
import { ApiProperty, ApiPropertyOptional, ApiResponse } from '@nestjs/swagger';
import { type AuditEntry, AuditLogService } from '../../events/audit/audit-log.service.js';
import { QueryParameters, RequestParams } from '../../platform/http/request-params.js';
import type { Reply } from '../../platform/http/request.js';
import { AdminList, AdminRoute, listReply, type ListReply } from '../api/operation.js';
import { AuditExportService } from './audit-export.service.js';
import { AUDIT_FILTERS, AuditQueriesService } from './audit-queries.service.js';

class AuditEvent {
  @ApiProperty() id!: string;
  @ApiProperty() time!: Date;
  @ApiProperty() type!: string;
  @ApiProperty({ enum: ['info', 'warning', 'error'] }) severity!: string;
  @ApiPropertyOptional({ description: 'The administrator, client, command or file that acted.' })
  actor?: string;
  @ApiPropertyOptional() user_id?: string;
  @ApiPropertyOptional() client_id?: string;
  @ApiPropertyOptional() address?: string;
  @ApiProperty() request_id!: string;
  @ApiPropertyOptional() error?: string;
  @ApiProperty({ type: 'object', additionalProperties: { type: 'string' } }) metadata!: Record<
    string,
    string
  >;
  @ApiProperty({ description: "It came through /events/ingest, and is its producer's claim." })
  ingested!: boolean;
  @ApiProperty({ description: "It is the hour's example of a high-volume event." }) sampled!: boolean;
}

@Controller('admin/api/audit')
export class AdminAuditController {
  constructor(
    private readonly log: AuditLogService,
    private readonly queries: AuditQueriesService,
    private readonly csv: AuditExportService,
  ) {}

  @Get()
  @AdminList('read', 'Search the audit log, newest first', AuditEvent, { query: AUDIT_FILTERS })
  async list(@QueryParameters() query: RequestParams): Promise<ListReply<AuditEvent>> {
    return listReply(await this.log.search(await this.queries.read(query)), describe);
  }

  @Get('export')
  @AdminRoute('read', 'Export the audit log as CSV', { query: AUDIT_FILTERS })
  @ApiResponse({
    status: 200,
    description: 'Every matching event.',
    content: { 'text/csv': { schema: { type: 'string' } } },
  })
  async export(@QueryParameters() query: RequestParams, @Res() reply: Reply): Promise<void> {
    await this.csv.send(reply, await this.queries.read(query));
  }
}

function describe(entry: AuditEntry): AuditEvent {
  const { id, at: time, type, severity, actor, address, error, metadata, ingested, sampled } = entry;
  const ids = { user_id: entry.userId, client_id: entry.clientId, request_id: entry.requestId };
  return { id, time, type, severity, actor, ...ids, address, error, metadata, ingested, sampled };
}
