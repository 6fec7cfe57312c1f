import { Controller, Delete, Get, Param, Patch, Post, Req, Res } from '@nestjs/common';
import { ApiProperty, ApiPropertyOptional } from '@nestjs/swagger';
import { ClientFields, NewClient, SecretRotation } from '../../clients/client-fields.js';
import { ClientSettings } from '../../clients/client-metadata.js';
import { ClientQueryService } from '../../clients/client-query.service.js';
import type { Client } from '../../clients/client.entity.js';
import type { SavedClient } from '../../clients/clients.service.js';
import { Database } from '../../platform/database/database.js';
import type { Transaction } from '../../platform/database/transaction.js';
import { QueryParameters, RequestParams } from '../../platform/http/request-params.js';
import { originOf, type Reply, type Request } from '../../platform/http/request.js';
import { JsonBody } from '../../platform/http/validate.js';
import { AdminList, AdminOperation, listReply, type ListReply } from '../api/operation.js';
import { EditsService } from '../edits/edits.service.js';
import { withEtag, withEtagIfMatch } from '../edits/preconditions.js';
import { FLAG_CHOICES } from '../list-query.js';
import { ClientChangesService } from './client-changes.service.js';
import { SOURCES } from './client-labels.js';
import { readClientQuery } from './client-query.js';
import { warningsAbout } from './client-warnings.js';
import { KnownScopesService } from './known-scopes.service.js';

class ManagedClient extends ClientSettings {
  @ApiProperty()
  client_id!: string;

  @ApiPropertyOptional({ description: 'Only in the reply to the request that generated it.' })
  client_secret?: string;

  @ApiPropertyOptional({
    description: 'When the secret before the last rotation stops, or stopped, working.',
  })
  previous_secret_expires_at?: Date;

  @ApiProperty({ description: 'Who made it.', enum: SOURCES })
  source!: string;

  @ApiProperty()
  disabled!: boolean;

  @ApiProperty()
  created_at!: Date;

  @ApiProperty()
  updated_at!: Date;
}

const OF_CLIENT = { conditional: true, refusals: { 404: 'There is no such client.' } };
const CHANGE = {
  conditional: true,
  refusals: {
    ...OF_CLIENT.refusals,
    409: 'The client is declared in the configuration file, or is built in.',
  },
};
const RECORD = { reply: ManagedClient, tagged: true };

@Controller('admin/api/clients')
export class AdminClientsController {
  constructor(
    private readonly database: Database,
    private readonly edits: EditsService,
    private readonly queries: ClientQueryService,
    private readonly changes: ClientChangesService,
    private readonly knownScopes: KnownScopesService,
  ) {}

  @Get()
  @AdminList('readClients', 'List clients', ManagedClient, {
    query: {
      search: { description: 'Matches the name or the id from the start of any word.' },
      source: { description: 'Who made it.', choices: SOURCES },
      disabled: { description: 'Whether it is disabled.', choices: FLAG_CHOICES },
    },
  })
  async list(@QueryParameters() query: RequestParams): Promise<ListReply<ManagedClient>> {
    return listReply(await this.queries.search(readClientQuery(query)), (client) => describe({ client }));
  }

  @Post()
  @AdminOperation('clients', 'Create a client', {
    ...RECORD,
    status: 201,
    refusals: { 409: 'The id is taken.' },
  })
  async create(
    @JsonBody(NewClient) fields: NewClient,
    @Res({ passthrough: true }) reply: Reply,
  ): Promise<ManagedClient> {
    return this.answer(
      reply,
      await this.database.transaction(originOf(reply.request), (tx) => this.changes.create(tx, fields)),
    );
  }

  @Get(':id')
  @AdminOperation('readClients', 'Read a client', { ...RECORD, ...OF_CLIENT })
  async read(@Param('id') id: string, @Res({ passthrough: true }) reply: Reply): Promise<ManagedClient> {
    return describe({ client: withEtagIfMatch(reply, await this.queries.get(id)) });
  }

  @Patch(':id')
  @AdminOperation('clients', 'Change, disable or enable a client', {
    description: 'A field that is absent stays as it is. A setting that is null goes back to its default.',
    ...RECORD,
    ...CHANGE,
  })
  async update(
    @Param('id') id: string,
    @JsonBody(ClientFields) fields: ClientFields,
    @Res({ passthrough: true }) reply: Reply,
  ): Promise<ManagedClient> {
    return this.answer(
      reply,
      await this.edit(reply.request, id, (tx, client) => this.changes.update(tx, client, fields)),
    );
  }

  @Delete(':id')
  @AdminOperation('clients', 'Delete a client, with its tokens and consents', CHANGE)
  delete(@Param('id') id: string, @Req() request: Request): Promise<void> {
    return this.edit(request, id, (tx, client) => this.changes.delete(tx, client));
  }

  @Post(':id/rotate-secret')
  @AdminOperation('clients', "Rotate a client's secret", { ...RECORD, ...CHANGE })
  async rotateSecret(
    @Param('id') id: string,
    @JsonBody(SecretRotation) rotation: SecretRotation,
    @Res({ passthrough: true }) reply: Reply,
  ): Promise<ManagedClient> {
    return this.answer(
      reply,
      await this.edit(reply.request, id, (tx, client) => this.changes.rotateSecret(tx, client, rotation)),
    );
  }

  @Post(':id/revoke-tokens')
  @AdminOperation('clients', "Revoke all of a client's tokens", OF_CLIENT)
  revokeTokens(@Param('id') id: string, @Req() request: Request): Promise<void> {
    return this.edit(request, id, (tx, client) => this.changes.revokeTokens(tx, client));
  }

  /** What the dashboard would warn of becomes a hint. */
  private async answer(reply: Reply, saved: SavedClient): Promise<ManagedClient> {
    const warnings = warningsAbout(saved.client, [...(await this.knownScopes.all()).keys()]);
    if (warnings.length > 0)
      reply.request.hint('client', () => ({
        cause: `the client ${saved.client.id} was saved with a setting that will probably not work`,
        fix: warnings.join(' '),
      }));
    withEtag(reply, saved.client);
    return describe(saved);
  }

  private edit<Result>(
    request: Request,
    id: string,
    change: (tx: Transaction, client: Client) => Promise<Result>,
  ): Promise<Result> {
    return this.edits.commit(request, this.changes.lockOn(id), change);
  }
}

function describe({ client, secret }: SavedClient): ManagedClient {
  return {
    client_id: client.id,
    client_secret: secret,
    ...client.settings,
    previous_secret_expires_at: client.previousSecretEndsAt ?? undefined,
    source: client.source,
    disabled: client.disabled,
    created_at: client.createdAt,
    updated_at: client.updatedAt,
  };
}
