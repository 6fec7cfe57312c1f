import { Controller, Delete, Get, Param, Post, Req, Res } from '@nestjs/common';
import { ApiProperty, ApiPropertyOptional } from '@nestjs/swagger';
import type { RegistrationToken } from '../../clients/registration/registration-token.entity.js';
import {
  RegistrationTokenFields,
  RegistrationTokensService,
} from '../../clients/registration/registration-tokens.service.js';
import { Database } from '../../platform/database/database.js';
import { QueryParameters, RequestParams } from '../../platform/http/request-params.js';
import { originOf, type Reply, type Request } from '../../platform/http/request.js';
import { JsonBody } from '../../platform/http/validate.js';
import { AdminList, AdminOperation, listReply, type ListReply } from '../api/operation.js';
import { EditsService } from '../edits/edits.service.js';
import { withEtag, withEtagIfMatch } from '../edits/preconditions.js';
import { byId, pageOf, readListQuery } from '../list-query.js';

class InitialAccessToken {
  @ApiProperty() id!: string;
  @ApiPropertyOptional({ description: 'Only in the reply that creates it.' }) token?: string;
  @ApiProperty() description!: string;
  @ApiPropertyOptional({ description: 'Absent when there is no limit.' }) uses_left?: number;
  @ApiProperty() created_at!: Date;
  @ApiProperty() expires_at!: Date;
}

const OF_TOKEN = { conditional: true, refusals: { 404: 'There is no such token.' } };

@Controller('admin/api/registration-tokens')
export class AdminRegistrationTokensController {
  constructor(
    private readonly database: Database,
    private readonly edits: EditsService,
    private readonly tokens: RegistrationTokensService,
  ) {}

  @Get()
  @AdminList('readClients', 'List the registration tokens that have not expired', InitialAccessToken)
  async list(@QueryParameters() query: RequestParams): Promise<ListReply<InitialAccessToken>> {
    return listReply(pageOf(await this.tokens.list(), byId, readListQuery(query)), describe);
  }

  @Post()
  @AdminOperation('clients', 'Create a registration token', {
    reply: InitialAccessToken,
    tagged: true,
    status: 201,
  })
  async create(
    @JsonBody(RegistrationTokenFields) fields: RegistrationTokenFields,
    @Res({ passthrough: true }) reply: Reply,
  ): Promise<InitialAccessToken> {
    const { record, token } = await this.database.transaction(originOf(reply.request), (tx) =>
      this.tokens.create(tx, fields),
    );
    return { ...describe(withEtag(reply, record)), token };
  }

  @Get(':id')
  @AdminOperation('readClients', 'Read a registration token', {
    reply: InitialAccessToken,
    tagged: true,
    ...OF_TOKEN,
  })
  async read(@Param('id') id: string, @Res({ passthrough: true }) reply: Reply): Promise<InitialAccessToken> {
    return describe(withEtagIfMatch(reply, await this.tokens.get(id)));
  }

  @Delete(':id')
  @AdminOperation('clients', 'Delete a registration token', OF_TOKEN)
  delete(@Param('id') id: string, @Req() request: Request): Promise<void> {
    return this.edits.commit(
      request,
      (tx) => this.tokens.get(id, tx),
      (tx) => this.tokens.delete(tx, id),
    );
  }
}

function describe({
  id,
  description,
  usesLeft,
  createdAt,
  expiresAt,
}: RegistrationToken): InitialAccessToken {
  return { id, description, uses_left: usesLeft ?? undefined, created_at: createdAt, expires_at: expiresAt };
}
