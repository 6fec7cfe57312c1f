import { Injectable } from '@nestjs/common';
import { CLIENT_SECRET_RULE } from '../../clients/client-metadata.js';
import { trimSecret } from '../../clients/client-secrets.service.js';
import type { Client } from '../../clients/client.entity.js';
import { ClientsService } from '../../clients/clients.service.js';
import {
  isDocumentUrl,
  MetadataDocumentsService,
} from '../../clients/registration/metadata-documents.service.js';
import type { Explanation } from '../../platform/http/refusal.js';
import { pathOf, type Request } from '../../platform/http/request.js';
import { Fault } from '../../platform/runtime/errors.js';
import { explainMistakenValue } from '../../tokens/mistaken-value.js';

/** Where a user is about to be shown what the client says about itself. */
const STARTS_A_FLOW = /^\/oauth\/(authorize|par|device_authorization)\/?$/;

/** One that we generated, or words in lower case that may end in a small number. */
const USUAL_ID = /^(?!secret_)([\da-f]{32}|[a-z._-]+\d{0,2})$/;

/** Finds the client that a request names, registered or described by a document. */
@Injectable()
export class ClientLookup {
  constructor(
    private readonly clients: ClientsService,
    private readonly documents: MetadataDocumentsService,
  ) {}

  /** The client if it can be used, or the reason why not. */
  async find(request: Request, id: string): Promise<Client | Explanation> {
    const found = await (isDocumentUrl(id) ? this.findDescribed(request, id) : this.clients.find(id));
    if (found instanceof Fault)
      return {
        cause: found.cause,
        fix: 'Correct the document or its URL. It must be served over https, with 200 and no redirect, from a host that this server may call.',
        received: id.replace(/\/\/[^/]*@/, '//'),
      };
    if (!found) return this.explainUnknown(id);
    request.clientId = found.id;
    return found.disabled ? { cause: 'the client is disabled', fix: 'Enable it again.' } : found;
  }

  /** An id that may be a secret, sent in the wrong field, is not repeated. A chosen secret can look like any id. */
  private async explainUnknown(id: string): Promise<Explanation> {
    const owner = await this.clients.ownerOfSecret(trimSecret(id));
    if (owner) {
      return {
        cause: 'no client has this client_id',
        expected: owner,
        received: "that client's secret",
        fix: 'Send the id as client_id and the secret as client_secret. If a browser carried it, rotate it.',
      };
    }
    const mistake = explainMistakenValue('client_id', id);
    if (mistake) return { ...mistake, cause: `no client has this client_id: ${mistake.cause}` };
    return {
      cause: 'no client has this client_id',
      received:
        id.length < CLIENT_SECRET_RULE.minLength || USUAL_ID.test(id)
          ? id
          : 'something that looks like a secret',
      fix: 'Check the id. A self-registered client that was never used is removed after a while.',
    };
  }

  private findDescribed(request: Request, url: string): Promise<Client | Fault | undefined> {
    return STARTS_A_FLOW.test(pathOf(request))
      ? this.documents.current(request, url)
      : this.documents.lastKnown(request, url);
  }
}
