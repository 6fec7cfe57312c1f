import { once } from 'node:events';
import { createServer, type Server, type ServerResponse } from 'node:http';
import { createServer as createSecureServer } from 'node:https';

import { text } from 'node:stream/consumers';
import { makeCertificate } from './certificates.js';

type Handler = (response: ServerResponse) => void;

/** A client's own web site: it serves what the test puts on it, and remembers the requests that it got. */
export class LoopbackSite {
  readonly requests: { method: string; path: string; body: string; headers: object; servername?: string }[] =
    [];
  url: string;
  /** The PEM to trust, for a site with TLS. */
  certificate?: string;
  private readonly handlers = new Map<string, Handler>();
  private server: Server;

  static async start({ tls = false, hosts = ['127.0.0.1'] } = {}): Promise<LoopbackSite> {
    const site = new LoopbackSite();
    const credentials = tls && (await makeCertificate(hosts));
    site.certificate = credentials ? credentials.cert : undefined;
    site.server = credentials ? createSecureServer(credentials) : createServer();
    site.server.on('request', async (request, response) => {
      const path = request.url.split('?')[0];
      site.requests.push({
        method: request.method,
        path,
        body: await text(request),
        headers: request.headers,
        servername: request.socket.servername,
      });
      (site.handlers.get(path) ?? (() => response.writeHead(404).end()))(response);
    });
    await once(site.server.listen(0, '127.0.0.1'), 'listening');
    site.url = `${tls ? 'https' : 'http'}://127.0.0.1:${site.server.address().port}`;
    return site;
  }

  /** @returns the URL */
  serve(path: string, content: Handler | object | string, type = 'text/html'): string {
    const fixed: Handler = (response) =>
      typeof content === 'string'
        ? response.writeHead(200, { 'content-type': type }).end(content)
        : response.writeHead(200, { 'content-type': 'application/json' }).end(JSON.stringify(content));
    this.handlers.set(path, typeof content === 'function' ? (content as Handler) : fixed);
    return this.url + path;
  }

  requestsTo(path: string) {
    return this.requests.filter((request) => request.path === path);
  }

  async stop(): Promise<void> {
    this.server.close().closeAllConnections();
    await once(this.server, 'close');
  }
}
