import { FastifyAdapter } from '@nestjs/platform-fastify';
import type { FastifyInstance } from 'fastify';
import { randomUUID } from 'node:crypto';
import { STATUS_CODES, type IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import type { Settings } from '../config/settings.js';
import { codeOf } from '../runtime/errors.js';
import type { Logger } from '../runtime/logger.js';
import { TrustedProxies } from './addresses.js';
import { MAX_BODY_BYTES } from './body.js';
import { LoadShedder } from './load-shedder.js';
import { Refusal } from './refusal.js';
import { header, pathOf, type Reply, type Request } from './request.js';
import type { RoutePolicy } from './route.js';
import { Site } from './site.js';

const CORS_HEADERS = {
  'access-control-allow-origin': '*',
  'access-control-expose-headers': 'WWW-Authenticate, Retry-After, X-Request-Id',
};

export interface DeclaredRoute {
  method: string;
  url: string;
  policy?: RoutePolicy;
}

/** Fastify, set up with what holds for every request: its id, its address, size limits and safe headers. */
export class HttpServer {
  readonly adapter: FastifyAdapter;
  readonly routes: DeclaredRoute[] = [];
  readonly shedder: LoadShedder;
  /** Answers a request that the router itself rejects, which Nest's filters never see. */
  answerError: (error: unknown, request: Request, reply: Reply) => unknown = (error, _, reply) =>
    reply.send(error);

  private readonly proxies: TrustedProxies;
  private keepsAlive = true;

  constructor(
    private readonly settings: Settings,
    private readonly logger: Logger,
  ) {
    const site = new Site(settings);
    this.proxies = new TrustedProxies(settings.trustedProxies);
    this.shedder = new LoadShedder(settings.maxConcurrentRequests);
    this.adapter = new FastifyAdapter({
      bodyLimit: MAX_BODY_BYTES,
      keepAliveTimeout: settings.keepAliveTimeout * 1000,
      requestTimeout: 30_000,
      return503OnClosing: false,
      skipMiddie: true,
      routerOptions: { ignoreTrailingSlash: true, maxParamLength: 2048, querystringParser: () => ({}) },
      genReqId: (message: IncomingMessage) => this.requestIdOf(message),
      ...(site.basePath && { rewriteUrl: (message: IncomingMessage) => site.routeOf(message.url ?? '/') }),
      clientErrorHandler: (error: Error, socket: Socket) => this.refuseBrokenRequest(error, socket),
      frameworkErrors: (error: Error, request: Request, reply: Reply) => {
        this.prepare(request, reply);
        this.answerError(error, request, reply);
      },
    });
    this.configure(this.fastify);
  }

  get fastify(): FastifyInstance {
    return this.adapter.getInstance();
  }

  /** From now on each reply ends its connection, so that no caller sends into one that is about to be closed. */
  endKeepAlive(): void {
    this.keepsAlive = false;
  }

  private configure(fastify: FastifyInstance): void {
    fastify.removeAllContentTypeParsers();
    fastify.addContentTypeParser('*', { parseAs: 'buffer' }, (_, body, done) => done(null, body));
    for (const property of [
      'address',
      'policy',
      'clientId',
      'actor',
      'form',
      'counted',
      'client',
      'traceparent',
    ]) {
      fastify.decorateRequest(property);
    }
    fastify.addHook('onRoute', (route) => {
      const { method, url, config } = route;
      // An overloaded server still answers its probes: a restart would only add to the others' load.
      if (!config?.policy?.management) route.handler = this.shedder.guard(route.handler);
      this.routes.push(...[method].flat().map((one) => ({ method: one, url, policy: config?.policy })));
    });
    fastify.addHook('onRequest', (request, reply, done) => {
      request.policy = request.routeOptions.config.policy;
      this.prepare(request, reply);
      if (request.is404) this.answerUnrouted(request, reply, done);
      else done(this.checkPort(request) ?? this.checkLoad(request));
    });
    if (this.settings.logLevel === 'debug') {
      fastify.addHook('onResponse', (request, { statusCode: status, elapsedTime: ms }, done) => {
        const { id, method } = request;
        this.logger.debug('request served', { request_id: id, method, path: pathOf(request), status, ms });
        done();
      });
    }
  }

  private prepare(request: Request, reply: Reply): void {
    const peer = request.socket.remoteAddress ?? '';
    request.address = this.proxies.callerAddress(peer, header(request, 'x-forwarded-for'));
    reply.header('x-request-id', request.id);
    reply.header('cache-control', 'no-store');
    reply.header('x-content-type-options', 'nosniff');
    if (!this.keepsAlive) reply.header('connection', 'close');
    if (request.policy?.cors) reply.headers(CORS_HEADERS);
  }

  private requestIdOf({ headers, socket }: IncomingMessage): string {
    const given = headers['x-request-id'];
    const usable = typeof given === 'string' && /^[\w.:-]{8,128}$/.test(given);
    return usable && this.proxies.includes(socket.remoteAddress ?? '') ? given : randomUUID();
  }

  /** Before the body is read, so that a full server does not buffer what it will refuse. */
  private checkLoad(request: Request): Refusal | undefined {
    return request.policy?.management ? undefined : this.shedder.refusalIfFull();
  }

  private checkPort(request: Request): Refusal | undefined {
    const { managementPort } = this.settings;
    if (managementPort === undefined) return undefined;
    const role = request.policy?.management;
    if (request.socket.localPort === managementPort ? role !== undefined : role !== 'only') return undefined;
    return new Refusal('not_found', 'There is nothing at this address', {
      cause: 'the other port serves this route',
    });
  }

  /** Answers a CORS preflight, and tells a wrong method from a wrong path. */
  private answerUnrouted(request: Request, reply: Reply, done: (refusal?: Refusal) => void): void {
    const path = pathOf(request)
      .replace(/(.)\/$/, '$1')
      .split('/');
    const siblings = this.routes.filter(({ url }) => {
      const pattern = url.split('/');
      return (
        pattern.length === path.length &&
        pattern.every((part, at) => part.startsWith(':') || part === path[at])
      );
    });
    if (siblings.length === 0) return done();

    const allow = [...new Set(siblings.map(({ method }) => method))].join(', ');
    const cors = siblings.every(({ policy }) => policy?.cors);
    if (cors) reply.headers(CORS_HEADERS);
    if (!cors || request.method !== 'OPTIONS') {
      return done(
        new Refusal('invalid_request', `This address takes ${allow}`, { status: 405, headers: { allow } }),
      );
    }
    void reply
      .status(204)
      .header('access-control-allow-methods', allow)
      .header(
        'access-control-allow-headers',
        header(request, 'access-control-request-headers') ?? 'Authorization',
      )
      .header('access-control-max-age', '7200')
      .send();
  }

  /** For bytes that are not HTTP, or whose headers are too large or too slow. */
  private refuseBrokenRequest(error: Error, socket: Socket): void {
    const code = codeOf(error) ?? '';
    if (code !== 'ECONNRESET' && socket.writable) {
      const status = { HPE_HEADER_OVERFLOW: 431, ERR_HTTP_REQUEST_TIMEOUT: 408 }[code] ?? 400;
      const refusal = new Refusal(
        'invalid_request',
        `The request could not be read: ${STATUS_CODES[status]}`,
      );
      const body = JSON.stringify(refusal.body());
      const id = randomUUID();
      const facts = {
        status,
        error: refusal.code,
        cause: `${error.message} (${code})`,
        address: socket.remoteAddress,
      };
      this.logger.warn('request refused', { request_id: id, ...facts });
      socket.write(
        `HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\nContent-Type: application/json\r\nX-Request-Id: ${id}\r\n` +
          `Content-Length: ${body.length}\r\nConnection: close\r\n\r\n${body}`,
      );
    }
    socket.destroy();
  }
}
