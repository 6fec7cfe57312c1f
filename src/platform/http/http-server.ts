import { FastifyAdapter } from '@nestjs/platform-fastify';
import type { FastifyInstance } from 'fastify';
import { randomUUID } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import type { Settings } from '../config/settings.js';
import type { Logger } from '../runtime/logger.js';
import { endOfTurn } from '../runtime/turns.js';
import { MAX_BODY_BYTES } from './body.js';
import { refuseBrokenRequest } from './broken-request.js';
import { LoadShedder } from './load-shedder.js';
import { loggedPathOf } from './refusal-log.js';
import { type Explanation, Refusal } from './refusal.js';
import type { Reply, Request } from './request.js';
import { Site } from './site.js';
import { TrustedProxies } from './trusted-proxies.js';
import { noteUiLocales } from './ui-locales.js';
import { answerUnrouted, CORS_HEADERS, type DeclaredRoute } from './unrouted.js';
import { leaveUploadUnread } from './upload.js';

/** Fastify, set up with what holds for every request: its id, its address, size limits and safe headers. */
export class HttpServer {
  readonly adapter: FastifyAdapter;
  readonly routes: DeclaredRoute[] = [];
  readonly shedder: LoadShedder;
  /** Answers a request that the router itself rejects, which Nest's filters never see. */
  answerError: (error: unknown, request: Request, reply: Reply) => unknown = (error, _, reply) =>
    reply.send(error);

  /** Takes the hints of all requests. */
  onHint: (request: Request, topic: string, explain: () => Explanation) => void = () => undefined;
  /** The route that serves a path which is not one of ours, if there is one. */
  aliasOf?: (path: string, message: IncomingMessage) => string | undefined;

  readonly proxies: TrustedProxies;
  private keepsAlive = true;

  constructor(
    private readonly settings: Settings,
    private readonly logger: Logger,
  ) {
    const site = new Site(settings);
    this.proxies = new TrustedProxies(settings);
    this.shedder = new LoadShedder(settings.maxConcurrentRequests);
    this.adapter = new FastifyAdapter({
      bodyLimit: MAX_BODY_BYTES,
      keepAliveTimeout: settings.keepAliveTimeout * 1000,
      requestTimeout: 30_000,
      return503OnClosing: false,
      skipMiddie: true,
      routerOptions: { ignoreTrailingSlash: true, maxParamLength: 2048, querystringParser: () => ({}) },
      genReqId: (message: IncomingMessage) => this.requestIdOf(message),
      rewriteUrl: (message: IncomingMessage) => this.unaliased(site.routeOf(message.url ?? '/'), message),
      clientErrorHandler: (error: Error, socket: Socket) => refuseBrokenRequest(error, socket, logger),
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

  isOnManagementPort({ socket }: Request): boolean {
    const { managementPort } = this.settings;
    return managementPort !== undefined && socket.localPort === managementPort;
  }

  private unaliased(url: string, message: IncomingMessage): string {
    if (!this.aliasOf) return url;
    const [path = ''] = url.split('?', 1);
    return (this.aliasOf(path, message) ?? path) + url.slice(path.length);
  }

  private configure(fastify: FastifyInstance): void {
    fastify.removeAllContentTypeParsers();
    fastify.addContentTypeParser('*', { parseAs: 'buffer' }, (_, body, done) => done(null, body));
    for (const property of [
      'address',
      'policy',
      'clientId',
      'actor',
      'rights',
      'form',
      'counted',
      'client',
      'traceparent',
      'response',
      'refused',
      'submission',
      'uploads',
      'uiLocales',
      'preferences',
      'branding',
    ]) {
      fastify.decorateRequest(property);
    }
    const noteHint: HttpServer['onHint'] = (...hint) => this.onHint(...hint);
    fastify.decorateRequest('hint', function (topic: string, explain: () => Explanation) {
      noteHint(this, topic, explain);
    });
    fastify.addHook('onRoute', (route) => {
      const { method, url, config } = route;
      // An overloaded server still answers its probes: a restart would only add to the others' load.
      if (!config?.policy?.management) route.handler = this.shedder.guard(route.handler);
      if (config?.policy?.maxBodyBytes) route.bodyLimit = config.policy.maxBodyBytes;
      if (config?.policy?.page) route.preValidation = noteUiLocales;
      if (config?.policy?.uploadBytes) leaveUploadUnread(route);
      this.routes.push(...[method].flat().map((one) => ({ method: one, url, policy: config?.policy })));
    });
    fastify.addHook('onRequest', (request, reply, done) => {
      request.policy = request.routeOptions.config.policy;
      this.prepare(request, reply);
      this.checkProxy(request);
      if (request.is404) answerUnrouted(this.routes, request, reply, done);
      else done(this.checkPort(request) ?? this.checkLoad(request));
    });
    // Requests that arrive together then take each step together: they share queries, and find the code in the CPU's cache.
    fastify.addHook('preHandler', endOfTurn);
    if (this.settings.logLevel === 'debug') {
      fastify.addHook('onResponse', (request, { statusCode: status, elapsedTime: ms }, done) => {
        const { id, method } = request;
        this.logger.debug('request served', {
          request_id: id,
          method,
          path: loggedPathOf(request),
          status,
          ms,
        });
        done();
      });
    }
  }

  private prepare(request: Request, reply: Reply): void {
    const peer = request.socket.remoteAddress ?? '';
    request.address = this.proxies.callerAddress(peer, request.headers);
    request.response = reply.raw;
    reply.header('x-request-id', request.id);
    reply.header('cache-control', 'no-store');
    reply.header('x-content-type-options', 'nosniff');
    if (!this.keepsAlive) reply.header('connection', 'close');
    if (request.policy?.cors) reply.headers(CORS_HEADERS);
  }

  private checkProxy(request: Request): void {
    const {
      headers,
      socket: { remoteAddress: peer = '' },
    } = request;
    if (request.policy?.limit !== 'none' && this.proxies.ignoresCaller(peer, headers))
      request.hint('proxy', () => this.proxies.explainIgnored(peer, headers));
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
    if (this.isOnManagementPort(request) ? role !== undefined : role !== 'only') return undefined;
    return new Refusal('not_found', 'There is nothing at this address', {
      cause: 'the other port serves this route',
      fix: `Call it on port ${role === 'only' ? managementPort : this.settings.serverPort}.`,
    });
  }
}
