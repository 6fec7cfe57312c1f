import { Controller, Delete, Get, Param, Post } from '@nestjs/common';
import { ApiProperty, ApiPropertyOptional } from '@nestjs/swagger';
import type { RegistrationToken } from '../../clients/registration/registration-token.entity.js';
import {
  RegistrationTokenFields,
  RegistrationTokens,
} from '../../clients/registration/registration-tokens.js';
import { Database } from '../../platform/database/database.js';
import { Parameters, QueryParameters } from '../../platform/http/parameters.js';
import { RequestOrigin } from '../../platform/http/request.js';
import { JsonBody } from '../../platform/http/validate.js';
import type { Origin } from '../../platform/runtime/origin.js';
import { AdminList, AdminOperation, listReply, type ListReply } from '../api/operation.js';
import { byId, pageOf, readListQuery } from '../list-query.js';

class InitialAccessToken {
  @ApiProperty() id!: string;
  @ApiPropertyOptional({ description: 'Only in the reply that creates it.' }) token?: string;
  @ApiProperty() description!: string;
  @ApiPropertyOptional({ description: 'Absent when there is no limit.' }) uses_left?: number;
  @ApiProperty() created_at!: Date;
  @ApiProperty() expires_at!: Date;
}

@Controller('admin/api/registration-tokens')
export class AdminRegistrationTokensController {
  constructor(
    private readonly database: Database,
    private readonly tokens: RegistrationTokens,
  ) {}

  @Get()
  @AdminList('List the registration tokens that have not expired', InitialAccessToken)
  async list(@QueryParameters() query: Parameters): Promise<ListReply<InitialAccessToken>> {
    return listReply(pageOf(await this.tokens.list(), byId, readListQuery(query)), describe);
  }

  @Post()
  @AdminOperation('Create a registration token', { reply: InitialAccessToken, status: 201 })
  async create(
    @JsonBody(RegistrationTokenFields) fields: RegistrationTokenFields,
    @RequestOrigin() origin: Origin,
  ): Promise<InitialAccessToken> {
    const { record, token } = await this.database.transaction(origin, (tx) => this.tokens.create(tx, fields));
    return { ...describe(record), token };
  }

  @Delete(':id')
  @AdminOperation('Delete a registration token', { refusals: { 404: 'There is no such token.' } })
  delete(@Param('id') id: string, @RequestOrigin() origin: Origin): Promise<void> {
    return this.database.transaction(origin, (tx) => this.tokens.delete(tx, id));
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
