import { Controller, Delete, Get, Param, Patch, Post } from '@nestjs/common';
import { ApiProperty, ApiPropertyOptional } from '@nestjs/swagger';
import { ClientDirectory } from '../../clients/client-directory.js';
import { ClientSettings } from '../../clients/client-metadata.js';
import type { SavedClient } from '../../clients/clients.js';
import { Database } from '../../platform/database/database.js';
import { Parameters, QueryParameters } from '../../platform/http/parameters.js';
import { RequestOrigin } from '../../platform/http/request.js';
import { JsonBody } from '../../platform/http/validate.js';
import type { Origin } from '../../platform/runtime/origin.js';
import { AdminList, AdminOperation, listReply, type ListReply } from '../api/operation.js';
import { FLAG_CHOICES } from '../list-query.js';
import { ClientChanges } from './client-changes.js';
import { ClientFields, NewClient, readClientQuery, SecretRotation } from './client-fields.js';
import { SOURCES } from './client-labels.js';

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

const MISSING = { 404: 'There is no such client.' };
const UNCHANGEABLE = { ...MISSING, 409: 'The client is declared in the configuration file, or is built in.' };

@Controller('admin/api/clients')
export class AdminClientsController {
  constructor(
    private readonly database: Database,
    private readonly directory: ClientDirectory,
    private readonly changes: ClientChanges,
  ) {}

  @Get()
  @AdminList('List clients', ManagedClient, {
    query: {
      search: { description: 'Matches the name or the id from the start of any word.' },
      source: { description: 'Who made it.', choices: SOURCES },
      disabled: { description: 'Whether it is disabled.', choices: FLAG_CHOICES },
    },
  })
  async list(@QueryParameters() query: Parameters): Promise<ListReply<ManagedClient>> {
    return listReply(await this.directory.search(readClientQuery(query)), (client) => describe({ client }));
  }

  @Post()
  @AdminOperation('Create a client', {
    reply: ManagedClient,
    status: 201,
    refusals: { 409: 'The id is taken.' },
  })
  async create(
    @JsonBody(NewClient) fields: NewClient,
    @RequestOrigin() origin: Origin,
  ): Promise<ManagedClient> {
    return describe(await this.database.transaction(origin, (tx) => this.changes.create(tx, fields)));
  }

  @Get(':id')
  @AdminOperation('Read a client', { reply: ManagedClient, refusals: MISSING })
  async read(@Param('id') id: string): Promise<ManagedClient> {
    return describe({ client: await this.directory.get(id) });
  }

  @Patch(':id')
  @AdminOperation('Change, disable or enable a client', {
    description: 'A field that is absent stays as it is. A setting that is null goes back to its default.',
    reply: ManagedClient,
    refusals: UNCHANGEABLE,
  })
  async update(
    @Param('id') id: string,
    @JsonBody(ClientFields) fields: ClientFields,
    @RequestOrigin() origin: Origin,
  ): Promise<ManagedClient> {
    return describe(await this.database.transaction(origin, (tx) => this.changes.update(tx, id, fields)));
  }

  @Delete(':id')
  @AdminOperation('Delete a client, with its tokens and consents', { refusals: UNCHANGEABLE })
  delete(@Param('id') id: string, @RequestOrigin() origin: Origin): Promise<void> {
    return this.database.transaction(origin, (tx) => this.changes.delete(tx, id));
  }

  @Post(':id/rotate-secret')
  @AdminOperation("Rotate a client's secret", { reply: ManagedClient, refusals: UNCHANGEABLE })
  async rotateSecret(
    @Param('id') id: string,
    @JsonBody(SecretRotation) rotation: SecretRotation,
    @RequestOrigin() origin: Origin,
  ): Promise<ManagedClient> {
    return describe(
      await this.database.transaction(origin, (tx) => this.changes.rotateSecret(tx, id, rotation)),
    );
  }

  @Post(':id/revoke-tokens')
  @AdminOperation("Revoke all of a client's tokens", { refusals: MISSING })
  revokeTokens(@Param('id') id: string, @RequestOrigin() origin: Origin): Promise<void> {
    return this.database.transaction(origin, (tx) => this.changes.revokeTokens(tx, id));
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
