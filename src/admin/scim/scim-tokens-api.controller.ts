import { Controller, Delete, Get, Param, Patch, Post, Req, Res } from '@nestjs/common';
import { ApiBody, ApiProperty, ApiPropertyOptional } from '@nestjs/swagger';
import { Database } from '../../platform/database/database.js';
import { isJsonObject, jsonOf } from '../../platform/http/body.js';
import { QueryParameters, RequestParams } from '../../platform/http/request-params.js';
import { originOf, type Reply, type Request } from '../../platform/http/request.js';
import { JsonBody, validate } from '../../platform/http/validate.js';
import { AssignmentsService } from '../../provisioning/scim/tokens/assignments.service.js';
import {
  ScimAssignment,
  ScimRecords,
  ScimTokenFields,
} from '../../provisioning/scim/tokens/scim-token-fields.js';
import type { ScimToken } from '../../provisioning/scim/tokens/scim-token.entity.js';
import { scimTokenFieldsOf, ScimTokensService } from '../../provisioning/scim/tokens/scim-tokens.service.js';
import { PartialSchema } from '../api/derived-schemas.js';
import { AdminList, AdminOperation, type ListReply } from '../api/operation.js';
import { EditsService } from '../edits/edits.service.js';
import { withEtag, withEtagIfMatch } from '../edits/preconditions.js';
import { byId, pageOf, readListQuery } from '../list-query.js';

class ScimTokenChanges extends PartialSchema(ScimTokenFields) {}

class ScimCounts {
  @ApiProperty({ description: 'How many users.' }) users!: number;
  @ApiProperty({ description: 'How many groups.' }) groups!: number;
}

class ScimAssigned extends ScimCounts {
  @ApiProperty({
    description: 'How many of those that were not named it cannot have, such as administrators.',
  })
  skipped!: number;
}

class ScimTokenReply extends ScimCounts {
  @ApiProperty() id!: string;
  @ApiPropertyOptional({ description: 'Only in the reply that creates or rotates it.' }) token?: string;
  @ApiProperty() description!: string;
  @ApiPropertyOptional({ type: String }) connection?: string | null;
  @ApiProperty() created_at!: Date;
}

const OF_TOKEN = { conditional: true, refusals: { 404: 'There is no such token.' } };
const RECORD = { reply: ScimTokenReply, tagged: true };

@Controller('admin/api/scim-tokens')
export class AdminScimTokensController {
  constructor(
    private readonly database: Database,
    private readonly edits: EditsService,
    private readonly tokens: ScimTokensService,
    private readonly assignments: AssignmentsService,
  ) {}

  @Get()
  @AdminList('read', 'List SCIM tokens', ScimTokenReply)
  async list(@QueryParameters() query: RequestParams): Promise<ListReply<ScimTokenReply>> {
    const { items, next } = pageOf(await this.tokens.list(), byId, readListQuery(query));
    return { items: await Promise.all(items.map((record) => this.describe(record))), next_cursor: next };
  }

  @Post()
  @AdminOperation('admin', 'Create a SCIM token', { ...RECORD, status: 201 })
  async create(
    @JsonBody(ScimTokenFields) fields: ScimTokenFields,
    @Res({ passthrough: true }) reply: Reply,
  ): Promise<ScimTokenReply> {
    const { record, token } = await this.database.transaction(originOf(reply.request), (tx) =>
      this.tokens.create(tx, fields),
    );
    return this.describe(withEtag(reply, record), token);
  }

  @Get(':id')
  @AdminOperation('read', 'Read a SCIM token', { ...RECORD, ...OF_TOKEN })
  async read(@Param('id') id: string, @Res({ passthrough: true }) reply: Reply): Promise<ScimTokenReply> {
    return this.describe(withEtagIfMatch(reply, await this.tokens.get(id)));
  }

  @Patch(':id')
  @ApiBody({ type: ScimTokenChanges })
  @AdminOperation('admin', 'Change a SCIM token', {
    description: 'A field that is absent stays as it is. A `connection` of null removes it.',
    ...RECORD,
    ...OF_TOKEN,
  })
  async update(@Param('id') id: string, @Res({ passthrough: true }) reply: Reply): Promise<ScimTokenReply> {
    const changes = jsonOf(reply.request);
    const record = await this.edits.commit(reply.request, this.tokens.lockOn(id), (tx, old) => {
      const fields = isJsonObject(changes) ? { ...scimTokenFieldsOf(old), ...changes } : changes;
      return this.tokens.update(tx, old, validate(ScimTokenFields, fields));
    });
    return this.describe(withEtag(reply, record));
  }

  @Post(':id/rotate')
  @AdminOperation('admin', "Replace a SCIM token's secret", {
    description: 'The old secret stops working at once. The token keeps its users and groups.',
    ...RECORD,
    ...OF_TOKEN,
  })
  async rotate(@Param('id') id: string, @Res({ passthrough: true }) reply: Reply): Promise<ScimTokenReply> {
    const { record, token } = await this.edits.commit(reply.request, this.tokens.lockOn(id), (tx, old) =>
      this.tokens.rotate(tx, old),
    );
    return this.describe(withEtag(reply, record), token);
  }

  @Post(':id/give')
  @AdminOperation('admin', 'Give existing users and groups to a SCIM token', {
    description:
      'Its provider can then see, change and delete them. The reply counts those that it did not have yet.',
    reply: ScimAssigned,
    ...OF_TOKEN,
  })
  give(
    @Param('id') id: string,
    @JsonBody(ScimAssignment) assignment: ScimAssignment,
    @Req() request: Request,
  ): Promise<ScimAssigned> {
    return this.edits.commit(request, this.tokens.lockOn(id), (tx, token) =>
      this.assignments.give(tx, token, assignment),
    );
  }

  @Post(':id/take-back')
  @AdminOperation('admin', 'Take users and groups back from a SCIM token', {
    description: 'They stay as they are, and its provider no longer sees them.',
    reply: ScimCounts,
    ...OF_TOKEN,
  })
  takeBack(
    @Param('id') id: string,
    @JsonBody(ScimRecords) records: ScimRecords,
    @Req() request: Request,
  ): Promise<ScimCounts> {
    return this.edits.commit(request, this.tokens.lockOn(id), (tx, token) =>
      this.assignments.takeBack(tx, token, records),
    );
  }

  @Delete(':id')
  @AdminOperation('admin', 'Delete a SCIM token', {
    description: 'Its users and groups stay. `from_token` gives them to another token.',
    ...OF_TOKEN,
  })
  delete(@Param('id') id: string, @Req() request: Request): Promise<void> {
    return this.edits.commit(request, this.tokens.lockOn(id), (tx, token) => this.tokens.delete(tx, token));
  }

  private async describe(record: ScimToken, token?: string): Promise<ScimTokenReply> {
    const { id, createdAt } = record;
    return {
      id,
      token,
      ...scimTokenFieldsOf(record),
      ...(await this.assignments.countsOf(record)),
      created_at: createdAt,
    };
  }
}
