import { once } from 'node:events';
import { createServer, request, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import { connect, type Socket } from 'node:net';

const sockets = new Set<Socket>();
const servers: Server[] = [];

afterAll(() => {
  for (const server of servers) server.close();
  for (const socket of sockets) socket.destroy();
});

/** On a free loopback port, until the test file ends. @returns the port */
export async function listen(server: Server): Promise<number> {
  servers.push(server.on('connection', (socket) => sockets.add(socket)));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return server.address().port;
}

function relay(
  incoming: IncomingMessage,
  response: ServerResponse,
  port: number,
  path: string,
  headers = {},
) {
  const options = { host: '127.0.0.1', port, path, method: incoming.method, agent: false };
  const outgoing = request({ ...options, headers: { ...incoming.headers, ...headers } }, (reply) =>
    reply.pipe(response.writeHead(reply.statusCode, reply.headers)),
  );
  incoming.pipe(outgoing.on('error', () => response.writeHead(502).end('no upstream')));
}

/** A proxy for outbound calls. Whatever host it is asked for, it connects to that port on loopback. */
export class ForwardProxy {
  /** Such as `CONNECT localhost:8443` and `POST http://localhost:3000/hook`. */
  readonly asked: string[] = [];
  port: number;

  static async start({ login = '', tls = undefined } = {}): Promise<ForwardProxy> {
    const proxy = new ForwardProxy();
    const admits = ({ method, url, headers }: IncomingMessage): boolean => {
      proxy.asked.push(`${method} ${url}`);
      return !login || headers['proxy-authorization'] === `Basic ${btoa(login)}`;
    };
    const server = tls ? createSecureServer(tls) : createServer();
    server.on('request', (incoming, response) => {
      if (!admits(incoming)) return response.writeHead(407).end('Who are you?');
      delete incoming.headers['proxy-authorization'];
      const { port, pathname, search } = new URL(incoming.url);
      relay(incoming, response, Number(port), pathname + search);
    });
    server.on('connect', (incoming, client) => {
      if (!admits(incoming)) return client.end('HTTP/1.1 407 Who are you?\r\n\r\n');
      const target = connect(Number(incoming.url.split(':').at(-1)), '127.0.0.1', () => {
        client.write('HTTP/1.1 200 OK\r\n\r\n');
        client.pipe(target).pipe(client);
      });
      for (const end of [client, target])
        end.on('error', () => undefined).on('close', () => [client, target].forEach((one) => one.destroy()));
    });
    proxy.port = await listen(server);
    return proxy;
  }
}

/** A proxy in front of a server, which adds the headers that the test chooses. */
export class ReverseProxy {
  upstream: number;
  headers: Record<string, string> = {};
  url: string;

  static async start(tls?: { cert: string; key: string }): Promise<ReverseProxy> {
    const proxy = new ReverseProxy();
    const server = tls ? createSecureServer(tls) : createServer();
    server.on('request', (incoming, response) =>
      relay(incoming, response, proxy.upstream, incoming.url, proxy.headers),
    );
    proxy.url = `${tls ? 'https' : 'http'}://127.0.0.1:${await listen(server)}`;
    return proxy;
  }
}
