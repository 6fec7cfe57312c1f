import { Controller, Get } from '@nestjs/common';
import { ApiProperty, ApiPropertyOptional } from '@nestjs/swagger';
import { RecentRefusals } from '../../events/refusals/recent-refusals.js';
import { Parameters, QueryParameters } from '../../platform/http/parameters.js';
import { AdminList, listReply, type ListReply } from '../api/operation.js';
import { readRefusalQuery } from './refusal-reports.js';

class ExplainedRefusal {
  @ApiProperty() id!: string;
  @ApiProperty() time!: Date;
  @ApiProperty() request_id!: string;
  @ApiPropertyOptional() client_id?: string;
  @ApiPropertyOptional() address?: string;
  @ApiProperty() method!: string;
  @ApiProperty() path!: string;
  @ApiProperty() status!: number;
  @ApiProperty({ description: 'The code that the caller got.' }) error!: string;
  @ApiProperty({ description: 'The exact cause, which the caller may not have been told.' }) cause!: string;
  @ApiPropertyOptional() expected?: string;
  @ApiPropertyOptional() received?: string;
  @ApiPropertyOptional() fix?: string;
}

@Controller('admin/api/refusals')
export class AdminRefusalsController {
  constructor(private readonly refusals: RecentRefusals) {}

  @Get()
  @AdminList('Find out why recent requests failed', ExplainedRefusal, {
    query: {
      request_id: { description: 'The `X-Request-Id` of the reply.' },
      client_id: { description: 'Only the refusals of this client.' },
    },
  })
  async list(@QueryParameters() query: Parameters): Promise<ListReply<ExplainedRefusal>> {
    const page = await this.refusals.search(readRefusalQuery(query));
    return listReply(page, ({ at: time, requestId, clientId, ...facts }) => ({
      ...{ time, request_id: requestId, client_id: clientId },
      ...facts,
    }));
  }
}
