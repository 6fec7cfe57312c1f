import { Injectable } from '@nestjs/common';
import type { EntityManager } from 'typeorm';
import { ResourceFields, resourceFieldsOf, ResourcesService } from '../../clients/resources.service.js';
import type { Transaction } from '../../platform/database/transaction.js';
import { type CrudDefinition, CrudService, type Entry, type Row } from './crud.service.js';

export const RESOURCES: CrudDefinition<ResourceFields> = {
  plural: 'resources',
  noun: 'API',
  shape: ResourceFields,
  read: 'readClients',
  write: 'admin',
  key: 'uri',
  lead: 'The resources that tokens can be made out to, so that a token for one API is useless at another.',
  form: {
    title: 'API',
    about: 'A client names it in the `resource` parameter, and gets a token with it as the audience.',
    fields: {
      uri: { label: 'URI', placeholder: 'https://api.example.com' },
      name: { label: 'Name', placeholder: 'Orders API' },
      scopes: 'Scopes',
      client_ids: 'Its own clients',
      open_to_self_registered: 'Open to self-registered clients',
    },
  },
  whenEmpty:
    'Until you add one, all access tokens have the same audience. Add each API or MCP server that you protect.',
  whenDeleted: 'Clients can no longer get tokens for it, and requests that name it are refused.',
};

@Injectable()
export class ResourceCrudService extends CrudService<ResourceFields> {
  readonly kind = RESOURCES;

  constructor(private readonly resources: ResourcesService) {
    super();
  }

  delete(tx: Transaction, uri: string): Promise<void> {
    return this.resources.delete(tx, uri);
  }

  rowOf({ uri, name, scopes, open_to_self_registered }: ResourceFields): Row {
    return {
      about: name === uri ? '' : name,
      badges: [
        ...(scopes ?? []).map((label) => ({ label, tone: 'info' }) as const),
        ...(open_to_self_registered ? [{ label: 'Open to self-registered clients' }] : []),
      ],
    };
  }

  protected async all(manager?: EntityManager): Promise<Entry<ResourceFields>[]> {
    return (await this.resources.list(manager)).map((api) => ({
      fields: resourceFieldsOf(api),
      updatedAt: api.updatedAt,
    }));
  }

  protected lockAll(tx: Transaction): Promise<void> {
    return this.resources.lock(tx);
  }

  protected write(tx: Transaction, fields: ResourceFields): Promise<void> {
    return this.resources.save(tx, fields);
  }
}
