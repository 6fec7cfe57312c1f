import type { Request } from '../platform/http/request.js';
import type { Client } from './client.entity.js';

declare module 'fastify' {
  interface FastifyRequest {
    client: Client | undefined;
  }
}

/** The client that the route's guard admitted. */
export function clientOf(request: Request): Client {
  if (!request.client) throw new Error('The route has no guard that admits a client');
  return request.client;
}
