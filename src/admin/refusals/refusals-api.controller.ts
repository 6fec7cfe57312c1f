import { Controller, Get } from '@nestjs/common';
import { ApiProperty, ApiPropertyOptional } from '@nestjs/swagger';
import { RecentRefusalsService, REFUSAL_KINDS } from '../../events/refusals/recent-refusals.service.js';
import { QueryParameters, RequestParams } from '../../platform/http/request-params.js';
import { AdminList, listReply, type ListReply } from '../api/operation.js';
import { readRefusalQuery } from './refusal-reports.service.js';

class ExplainedRefusal {
  @ApiProperty() id!: string;
  @ApiProperty({ description: 'A hint is about a request that succeeded.', enum: ['refusal', 'hint'] })
  kind!: string;
  @ApiProperty() time!: Date;
  @ApiProperty() request_id!: string;
  @ApiPropertyOptional() client_id?: string;
  @ApiPropertyOptional() address?: string;
  @ApiProperty() method!: string;
  @ApiProperty() path!: string;
  @ApiProperty() status!: number;
  @ApiPropertyOptional({ description: 'The code that the caller got. A hint has none.' }) error?: string;
  @ApiProperty({ description: 'The exact cause, which the caller may not have been told.' }) cause!: string;
  @ApiPropertyOptional() expected?: string;
  @ApiPropertyOptional() received?: string;
  @ApiPropertyOptional() fix?: string;
}

@Controller('admin/api/refusals')
export class AdminRefusalsController {
  constructor(private readonly refusals: RecentRefusalsService) {}

  @Get()
  @AdminList('read', 'Find out why recent requests failed', ExplainedRefusal, {
    query: {
      request_id: { description: 'The `X-Request-Id` of the reply.' },
      client_id: { description: 'Only the refusals of this client.' },
      kind: { description: '`refusal` by default, or `all` with a `request_id`.', choices: REFUSAL_KINDS },
    },
  })
  async list(@QueryParameters() query: RequestParams): Promise<ListReply<ExplainedRefusal>> {
    const page = await this.refusals.search(readRefusalQuery(query));
    return listReply(page, ({ at: time, requestId, clientId, ...facts }) => ({
      kind: facts.error ? 'refusal' : 'hint',
      time,
      request_id: requestId,
      client_id: clientId,
      ...facts,
    }));
  }
}
