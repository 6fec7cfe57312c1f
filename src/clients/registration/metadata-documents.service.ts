import { Injectable } from '@nestjs/common';
import type { LRUCache } from 'lru-cache';
import { Settings } from '../../platform/config/settings.js';
import { Database } from '../../platform/database/database.js';
import { isJsonObject } from '../../platform/http/body.js';
import { ClientUrlFetcher, FetchError } from '../../platform/http/client-url-fetcher.js';
import { Refusal } from '../../platform/http/refusal.js';
import { originOf, type Request } from '../../platform/http/request.js';
import { boundedMap } from '../../platform/runtime/bounded-map.js';
import { Clock, HOUR, MINUTE } from '../../platform/runtime/clock.js';
import { Fault } from '../../platform/runtime/errors.js';
import type { Origin } from '../../platform/runtime/origin.js';
import { AddressThrottlingGuard } from '../../platform/throttling/address-throttling.guard.js';
import type { ClientMetadata } from '../client-metadata.js';
import { invalidMetadata, usesSecret } from '../client-rules.js';
import { Client } from '../client.entity.js';
import { ClientsService } from '../clients.service.js';
import { ResourcesService } from '../resources.service.js';
import { withOperatorDecisions } from './operator-decisions.js';
import { readSelfDescription } from './self-registration.js';

const MAX_DOCUMENT_BYTES = 10 * 1024;

export function isDocumentUrl(clientId: string): boolean {
  return /^https?:\/\//i.test(clientId);
}

/** The id is compared as text and never normalised, so it must be in its normal form already. */
export function findUrlFault(clientId: string): string | undefined {
  if (clientId.length > 2048 || !clientId.startsWith('https://') || !URL.canParse(clientId))
    return 'must be an https URL of at most 2048 characters';
  const { origin, pathname, search } = new URL(clientId);
  if (pathname === '/') return 'must have a path';
  return clientId === origin + pathname + search
    ? undefined
    : 'must be in normal form, without user, fragment or dot segments';
}

/** Clients whose id is the URL of their own metadata (OAuth Client ID Metadata Document). */
@Injectable()
export class MetadataDocumentsService {
  readonly hosts: readonly string[];
  private readonly freshUntil = boundedMap<number>(10_000);
  private readonly nextAttempt = boundedMap<number>(10_000);

  constructor(
    private readonly clients: ClientsService,
    private readonly resources: ResourcesService,
    private readonly fetcher: ClientUrlFetcher,
    private readonly throttling: AddressThrottlingGuard,
    private readonly database: Database,
    private readonly clock: Clock,
    settings: Settings,
  ) {
    this.hosts = (settings.clientMetadataHosts ?? (settings.registration === 'open' ? ['*'] : [])).filter(
      (host) => host !== 'none',
    );
  }

  /** For a request that starts a flow: the client as its document describes it now, or the reason why there is none. */
  async current(request: Request, url: string): Promise<Client | Fault> {
    const known = await this.stored(url);
    if (known instanceof Fault || (known && (known.disabled || this.isBefore(this.freshUntil, url))))
      return known;
    await this.throttling.count(request);
    return this.fetch(originOf(request), url, known);
  }

  /** For later requests. A stale copy is read again, but serves on while its host is down, so that users stay signed in. */
  async lastKnown(request: Request, url: string): Promise<Client | Fault | undefined> {
    const known = await this.stored(url);
    if (!(known instanceof Client) || known.disabled) return known;
    if (this.isBefore(this.freshUntil, url) || this.isBefore(this.nextAttempt, url)) return known;
    this.nextAttempt.set(url, this.clock.now() + MINUTE * 1000);
    const fetched = await this.fetch(originOf(request), url, known);
    return fetched instanceof Fault ? known : fetched;
  }

  private async stored(url: string): Promise<Client | Fault | undefined> {
    const fault = findUrlFault(url);
    if (fault) return new Fault(`a client_id that is a URL ${fault}`);
    if (this.hosts.includes('*') || this.hosts.includes(new URL(url).hostname)) return this.clients.find(url);
    return new Fault("the metadata document's host is not in OAUTH2_CLIENT_METADATA_HOSTS");
  }

  private isBefore(moments: LRUCache<string, number>, url: string): boolean {
    return this.clock.now() < (moments.get(url) ?? 0);
  }

  private async fetch(origin: Origin, url: string, known: Client | undefined): Promise<Client | Fault> {
    try {
      const { value, maxAge = 0 } = await this.fetcher.getJson(url, MAX_DOCUMENT_BYTES);
      const client = await this.save(origin, url, await this.read(url, value, known));
      this.freshUntil.set(url, this.clock.now() + Math.min(Math.max(maxAge, MINUTE), HOUR) * 1000);
      return client;
    } catch (error) {
      if (error instanceof FetchError)
        return new Fault(`the client's metadata document could not be read: ${error.message}`);
      if (error instanceof Refusal && error.status === 400)
        return new Fault(
          `the client's metadata document is invalid: ${this.fetcher.logFailure(url, error).message}`,
        );
      throw error;
    }
  }

  private async read(url: string, document: unknown, known: Client | undefined): Promise<ClientMetadata> {
    if (!isJsonObject(document) || document.client_id !== url)
      throw invalidMetadata('client_id', "must be the document's own URL");
    const offered = [document.token_endpoint_auth_methods_supported].flat();
    const method =
      document.token_endpoint_auth_method ??
      (offered.includes('private_key_jwt') ? 'private_key_jwt' : 'none');
    const described = { ...document, token_endpoint_auth_method: method };
    const metadata = readSelfDescription(
      described,
      await this.resources.openScopes(),
      'metadataDocuments',
      known?.scopes,
    );
    if ('client_secret' in document || usesSecret(metadata))
      throw invalidMetadata('client_secret', 'cannot be used by a client that is a public document');
    if (!metadata.client_name) throw invalidMetadata('client_name', 'is required');
    return metadata;
  }

  private save(origin: Origin, id: string, metadata: ClientMetadata): Promise<Client> {
    return this.database.transaction(origin, async (tx) => {
      await tx.lock(`client ${id}`);
      const stored = await tx.manager.findOne(Client, { where: { id }, lock: { mode: 'for_no_key_update' } });
      const expired = stored?.expiresAt && this.clock.hasPassed(stored.expiresAt);
      if (expired) await tx.manager.delete(Client, { id });
      const settings = stored ? withOperatorDecisions(stored, metadata) : metadata;
      const saved = await (stored && !expired
        ? this.clients.update(tx, id, { settings })
        : this.clients.create(tx, { id, source: 'metadata-document', settings, disabled: stored?.disabled }));
      return saved.client;
    });
  }
}
