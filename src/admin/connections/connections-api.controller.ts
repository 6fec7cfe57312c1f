import { Controller, Delete, Get, Param, Patch, Post, Req, Res } from '@nestjs/common';
import { ApiBody } from '@nestjs/swagger';
import { ConnectionFields } from '../../connections/connection-fields.js';
import { Connection } from '../../connections/connection.entity.js';
import { ConnectionsService } from '../../connections/connections.service.js';
import { Settings } from '../../platform/config/settings.js';
import { Database } from '../../platform/database/database.js';
import { isJsonObject, jsonOf } from '../../platform/http/body.js';
import { QueryParameters, RequestParams } from '../../platform/http/request-params.js';
import { originOf, type Reply, type Request } from '../../platform/http/request.js';
import { JsonBody, validate } from '../../platform/http/validate.js';
import { PartialSchema } from '../api/derived-schemas.js';
import { AdminList, AdminOperation, type ListReply, listReply } from '../api/operation.js';
import { EditsService } from '../edits/edits.service.js';
import { withEtag, withEtagIfMatch } from '../edits/preconditions.js';
import { readListQuery } from '../list-query.js';
import { ConnectionChangesService, editedOf, MAX_CONNECTION_BYTES } from './connection-changes.service.js';
import { ConnectionReply } from './connection-reply.js';

const RECORD = { reply: ConnectionReply, tagged: true };
const OF_CONNECTION = { conditional: true, refusals: { 404: 'There is no such connection.' } };
const CHANGE = {
  conditional: true,
  refusals: {
    ...OF_CONNECTION.refusals,
    409: 'It belongs to the file or the settings, or another has one of its domains.',
  },
};

class ConnectionChanges extends PartialSchema(ConnectionFields) {}

@Controller('admin/api/connections')
export class AdminConnectionsController {
  constructor(
    private readonly connections: ConnectionsService,
    private readonly changes: ConnectionChangesService,
    private readonly database: Database,
    private readonly edits: EditsService,
    private readonly settings: Settings,
  ) {}

  @Get()
  @AdminList('read', 'List connections', ConnectionReply, {
    query: { search: { description: 'Matches anywhere in the name, the label or a domain.' } },
  })
  async list(@QueryParameters() query: RequestParams): Promise<ListReply<ConnectionReply>> {
    return listReply(await this.changes.search(readListQuery(query)), (one) =>
      ConnectionReply.of(one, this.settings),
    );
  }

  @Post()
  @AdminOperation('admin', 'Create a connection', {
    ...RECORD,
    description: 'It calls no one. `GET /admin/api/doctor` checks it.',
    status: 201,
    refusals: { 409: 'Another has its name, or one of its domains.' },
    maxBodyBytes: MAX_CONNECTION_BYTES,
  })
  async create(
    @JsonBody(ConnectionFields) fields: ConnectionFields,
    @Res({ passthrough: true }) reply: Reply,
  ): Promise<ConnectionReply> {
    return this.send(
      reply,
      await this.database.transaction(originOf(reply.request), (tx) => this.changes.create(tx, fields)),
    );
  }

  @Get(':name')
  @AdminOperation('read', 'Read a connection', { ...RECORD, ...OF_CONNECTION })
  async read(
    @Param('name') name: string,
    @Res({ passthrough: true }) reply: Reply,
  ): Promise<ConnectionReply> {
    const connection = await this.connections.get(name);
    withEtagIfMatch(reply, editedOf(connection));
    return ConnectionReply.of(connection, this.settings);
  }

  @Patch(':name')
  @ApiBody({ type: ConnectionChanges })
  @AdminOperation('admin', 'Change a connection', {
    description: 'A field that is absent stays as it is, and one that is null goes back to its default.',
    ...RECORD,
    ...CHANGE,
    maxBodyBytes: MAX_CONNECTION_BYTES,
  })
  async update(
    @Param('name') name: string,
    @Res({ passthrough: true }) reply: Reply,
  ): Promise<ConnectionReply> {
    const changes = jsonOf(reply.request);
    const connection = await this.edits.commit(reply.request, this.changes.lockOn(name), (tx, current) =>
      this.changes.replace(
        tx,
        current,
        validate(ConnectionFields, isJsonObject(changes) ? { ...current.fields, ...changes } : changes),
      ),
    );
    return this.send(reply, connection);
  }

  @Delete(':name')
  @AdminOperation('admin', 'Delete a connection', {
    description: 'Its users stay, and lose the groups that it gave.',
    ...CHANGE,
  })
  delete(@Param('name') name: string, @Req() request: Request): Promise<void> {
    return this.edits.commit(request, this.changes.lockOn(name), (tx) => this.connections.delete(tx, name));
  }

  private send(reply: Reply, connection: Connection): ConnectionReply {
    withEtag(reply, editedOf(connection));
    return ConnectionReply.of(connection, this.settings);
  }
}
