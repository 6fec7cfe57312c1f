import { Injectable } from '@nestjs/common';
import type { Client } from '../../clients/client.entity.js';
import { Clients } from '../../clients/clients.js';
import { isDocumentUrl, MetadataDocuments } from '../../clients/registration/metadata-documents.js';
import type { Explanation } from '../../platform/http/refusal.js';
import { pathOf, type Request } from '../../platform/http/request.js';

/** Where a user is about to be shown what the client says about itself. */
const STARTS_A_FLOW = /^\/oauth\/(authorize|par|device_authorization)\/?$/;

/** Finds the client that a request names, registered or described by a document. */
@Injectable()
export class ClientLookup {
  constructor(
    private readonly clients: Clients,
    private readonly documents: MetadataDocuments,
  ) {}

  /** The client if it can be used, or the reason why not. */
  async find(request: Request, id: string): Promise<Client | Explanation> {
    const found = await (isDocumentUrl(id) ? this.findDescribed(request, id) : this.clients.find(id));
    if (typeof found === 'string') return { cause: found, received: id.replace(/\/\/[^/]*@/, '//') };
    if (!found) return explainUnknownClient(id);
    request.clientId = found.id;
    return found.disabled ? { cause: 'the client is disabled', fix: 'Enable it again.' } : found;
  }

  private findDescribed(request: Request, url: string): Promise<Client | string | undefined> {
    return STARTS_A_FLOW.test(pathOf(request))
      ? this.documents.current(request, url)
      : this.documents.lastKnown(request, url);
  }
}

/** An id that may be a secret, sent in the wrong field, is not repeated. */
function explainUnknownClient(id: string): Explanation {
  const mayBeSecret = id.startsWith('secret_') || (id.length >= 20 && !/^([\da-f]{32}|[a-z._-]+)$/.test(id));
  return {
    cause: 'no client has this client_id',
    received: mayBeSecret ? 'something that looks like a secret' : id,
    fix: 'Check the id. A self-registered client that was never used is removed after a while.',
  };
}
