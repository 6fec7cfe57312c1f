import { Injectable } from '@nestjs/common';
import { isDeepStrictEqual } from 'node:util';
import type { EntityManager } from 'typeorm';
import { describeChanges } from '../events/audit/field-changes.js';
import { EventRecorder } from '../events/event-recorder.js';
import { Settings } from '../platform/config/settings.js';
import { Database } from '../platform/database/database.js';
import type { Transaction } from '../platform/database/transaction.js';
import { FlagField, TextField, TextListField } from '../platform/http/fields.js';
import { Refusal } from '../platform/http/refusal.js';
import { Clock } from '../platform/runtime/clock.js';
import { ReadThroughCache } from '../platform/runtime/read-through-cache.js';
import { PRIVILEGED_SCOPES } from './built-in-scopes.js';
import { comparableUri, Resource } from './resource.entity.js';
import { SCOPE_NAME } from './scope.entity.js';

export class ResourceFields {
  @TextField({
    description: 'What clients send as `resource`, and the `aud` of its tokens.',
    required: true,
    maxLength: 1000,
    pattern: { regex: /^[a-zA-Z][\w+.-]*:[!$-~]+$/, expects: 'an absolute URI without a fragment' },
    example: 'https://api.example.com',
  })
  uri!: string;

  @TextField({
    description: 'The name that users see on the consent page.',
    maxLength: 1000,
    example: 'Orders API',
  })
  name?: string | null;

  @TextListField({ description: 'The scopes that its tokens can carry.', pattern: SCOPE_NAME, maxItems: 200 })
  scopes?: string[] | null;

  @TextListField({
    description: "The API's own clients, which may introspect and exchange the tokens meant for it.",
  })
  client_ids?: string[] | null;

  @FlagField({
    description: 'Self-registered clients, such as MCP clients, may ask users for access to it.',
  })
  open_to_self_registered?: boolean | null;
}

export function checkResource({ uri, scopes }: ResourceFields): void {
  if (!URL.canParse(uri)) throw Refusal.invalidField('uri', 'must be an absolute URI without a fragment');
  if (scopes?.some((scope) => PRIVILEGED_SCOPES.includes(scope))) {
    throw Refusal.invalidField('scopes', `cannot include this server's own: ${PRIVILEGED_SCOPES.join(', ')}`);
  }
}

/** What can be changed about an API, under the names of the fields that set it. */
function resourceSettingsOf({
  name,
  scopes,
  clientIds,
  openToSelfRegistered,
}: Omit<Resource, 'updatedAt'>): Omit<ResourceFields, 'uri'> {
  return { name, scopes, client_ids: clientIds, open_to_self_registered: openToSelfRegistered };
}

/** The scopes that a self-registered client can take for itself. */
export interface OpenScopes {
  always: string[];
  /** Those of the APIs that are open to it. */
  byConsent: string[];
}

@Injectable()
export class ResourcesService {
  private readonly cache: ReadThroughCache<Map<string, Resource>>;

  constructor(
    private readonly database: Database,
    private readonly events: EventRecorder,
    private readonly settings: Settings,
    private readonly clock: Clock,
  ) {
    this.cache = new ReadThroughCache(clock, () => this.byUri(database.manager));
  }

  list(manager = this.database.manager): Promise<Resource[]> {
    return manager.find(Resource, { order: { uri: 'ASC' } });
  }

  /** At most a second stale, as are the reads below unless they are given a manager. */
  async all(): Promise<Resource[]> {
    return [...(await this.cache.get()).values()];
  }

  async find(uri: string): Promise<Resource | undefined> {
    return (await this.cache.get()).get(comparableUri(uri));
  }

  /** Those of them that are declared. */
  async named(uris: string[], manager?: EntityManager): Promise<Resource[]> {
    const declared = await this.byUri(manager);
    return uris.flatMap((uri) => declared.get(comparableUri(uri)) ?? []);
  }

  /** Whether a client is one of the APIs that a token is meant for. */
  async isAudience(clientId: string, audience: string | string[]): Promise<boolean> {
    return (await this.named([audience].flat())).some((api) => api.clientIds.includes(clientId));
  }

  async anyLists(scope: string, manager?: EntityManager): Promise<boolean> {
    return [...(await this.byUri(manager)).values()].some((api) => api.scopes.includes(scope));
  }

  async openScopes(manager?: EntityManager): Promise<OpenScopes> {
    const apis = [...(await this.byUri(manager)).values()];
    return {
      always: this.settings.registrationScopes,
      byConsent: apis.flatMap((api) => (api.openToSelfRegistered ? api.scopes : [])),
    };
  }

  /** Holds all resources against other changes until the transaction ends. */
  lock(tx: Transaction): Promise<void> {
    return tx.lock('resources');
  }

  /** Creates or replaces a resource. */
  async save(tx: Transaction, fields: ResourceFields): Promise<void> {
    const { uri } = fields;
    const resource = {
      uri,
      name: fields.name ?? uri,
      scopes: [...new Set(fields.scopes)],
      clientIds: [...new Set(fields.client_ids)],
      openToSelfRegistered: fields.open_to_self_registered ?? false,
    };
    checkResource(fields);
    await this.lock(tx);
    const same = (await this.byUri(tx.manager)).get(comparableUri(uri));
    if (same && same.uri !== uri)
      throw Refusal.invalidField('uri', `is already declared, as ${same.uri}`, 'conflict');
    if (same && isDeepStrictEqual({ ...same }, { ...same, ...resource })) return;

    await tx.manager.upsert(Resource, { ...resource, updatedAt: this.clock.date() }, ['uri']);
    const changes = describeChanges(same ? resourceSettingsOf(same) : {}, resourceSettingsOf(resource));
    this.events.record(tx, {
      type: 'resource_saved',
      metadata: { resource: uri, created: String(!same), changes },
    });
    tx.afterCommit(() => this.cache.forget());
  }

  async delete(tx: Transaction, uri: string): Promise<void> {
    await this.lock(tx);
    const { affected } = await tx.manager.delete(Resource, { uri });
    if (!affected)
      throw new Refusal('not_found', 'There is no such resource', {
        cause: 'no API has this URI',
        fix: 'Use the URI exactly as the list of APIs has it.',
      });
    this.events.record(tx, { type: 'resource_deleted', metadata: { resource: uri } });
    tx.afterCommit(() => this.cache.forget());
  }

  private async byUri(manager?: EntityManager): Promise<Map<string, Resource>> {
    if (!manager) return this.cache.get();
    return new Map((await this.list(manager)).map((api) => [comparableUri(api.uri), api]));
  }
}

/** Under the names of the fields that set them, as forms, the API and the exported file show them. */
export function resourceFieldsOf(api: Resource): ResourceFields {
  return { uri: api.uri, ...resourceSettingsOf(api) };
}
