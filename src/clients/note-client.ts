import type { Request } from '../platform/http/request.js';
import type { Client } from './client.entity.js';

/** For a request on a user's pages: the log then names the client, and the page shows its brand. */
export function noteClient(request: Request, client: Client | undefined): void {
  request.clientId = client?.id;
  request.branding = client?.settings;
}
