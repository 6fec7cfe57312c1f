import { AsyncLocalStorage } from 'node:async_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  type Context,
  createTraceState,
  diag,
  DiagLogLevel,
  ROOT_CONTEXT,
  type Span,
  SpanKind,
  SpanStatusCode,
  trace,
  type Tracer,
} from '@opentelemetry/api';
import { detectResources, envDetector, resourceFromAttributes } from '@opentelemetry/resources';
import { BatchSpanProcessor, NodeTracerProvider } from '@opentelemetry/sdk-trace-node';
import { Settings } from '../config/settings.js';
import type { Database } from '../database/database.js';
import type { HttpServer } from '../http/http-server.js';
import { originOf, type Reply, type Request } from '../http/request.js';
import { messageOf } from '../runtime/errors.js';
import type { Logger } from '../runtime/logger.js';
import { VERSION } from '../runtime/package.js';
import { LoggedExporter, redactorFor } from './logged-exporter.js';

const FLUSH_LIMIT_MS = 6000;

/**
 * A span for each request, and below it one for each query. A span names the route and the kind of statement,
 * never the path, the query string, a header or SQL: those can hold secrets. Loaded only when traces are wanted.
 */
export class Tracing {
  private readonly provider: NodeTracerProvider;
  private readonly tracer: Tracer;
  private readonly spans = new WeakMap<Request, Span>();
  private readonly current = new AsyncLocalStorage<Span | undefined>();

  constructor(
    url: string,
    settings: Settings,
    private readonly logger: Logger,
  ) {
    const presentable = redactorFor(url);
    // The SDK reports a value that it cannot use, and spans that were dropped or rejected, only in this way.
    const warn = (...words: unknown[]): void => {
      const cause = words.filter((word) => typeof word === 'string').join(' ');
      // A failed export comes here too, as JSON. The exporter has logged it.
      if (!cause.startsWith('{'))
        logger.warn('OpenTelemetry reports a problem', { cause: presentable(cause) });
    };
    diag.setLogger(
      { error: warn, warn, info: warn, debug: warn, verbose: warn },
      { logLevel: DiagLogLevel.WARN, suppressOverrideMessage: true },
    );
    const exporter = new LoggedExporter(url, settings, logger, presentable);
    const ours = resourceFromAttributes({ 'service.name': 'portico', 'service.version': VERSION });
    this.provider = new NodeTracerProvider({
      resource: ours.merge(detectResources({ detectors: [envDetector] })),
      spanProcessors: [new BatchSpanProcessor(exporter)],
    });
    this.tracer = this.provider.getTracer('portico', VERSION);
  }

  watch({ fastify }: HttpServer, database: Database): void {
    fastify.addHook('onRequest', (request, reply, done) => {
      // Probes and scrapes would outnumber the rest on a quiet server.
      if (!request.policy?.management) this.begin(request, reply);
      done();
    });
    // After the body has been read, which would lose the context.
    fastify.addHook('preHandler', (request, _, done) => this.current.run(this.spans.get(request), done));
    database.onQuery((seconds, sql) => this.recordQuery(seconds, sql));
  }

  async close(): Promise<void> {
    const late = sleep(FLUSH_LIMIT_MS, 'the collector did not answer in time', { ref: false });
    const cause = await Promise.race([this.provider.shutdown().catch(messageOf), late]);
    if (cause) this.logger.warn('the last traces could not be sent', { cause });
  }

  private begin(request: Request, reply: Reply): void {
    const { method, id } = request;
    const route = request.routeOptions.url;
    const attributes = { 'http.request.method': method, 'http.route': route, 'portico.request_id': id };
    const name = route ? `${method} ${route}` : method;
    const span = this.tracer.startSpan(name, { kind: SpanKind.SERVER, attributes }, callerContext(request));
    const { traceId, spanId, traceFlags } = span.spanContext();
    request.traceparent = `00-${traceId}-${spanId}-0${traceFlags & 1}`;
    this.spans.set(request, span);

    reply.raw.once('close', () => {
      const status = reply.raw.headersSent ? reply.statusCode : undefined;
      span.setAttributes({ 'http.response.status_code': status, 'portico.client_id': request.clientId });
      if (reply.statusCode >= 500) span.setStatus({ code: SpanStatusCode.ERROR });
      span.end();
    });
  }

  private recordQuery(seconds: number, sql: string): void {
    const parent = this.current.getStore();
    if (!parent?.isRecording()) return;
    const operation = /[a-z]+/i.exec(sql)?.[0].toUpperCase() ?? 'QUERY';
    const attributes = { 'db.system.name': 'postgresql', 'db.operation.name': operation };
    const endedAt = Date.now();
    const options = { kind: SpanKind.CLIENT, attributes, startTime: endedAt - seconds * 1000 };
    this.tracer.startSpan(operation, options, trace.setSpan(ROOT_CONTEXT, parent)).end(endedAt);
  }
}

function callerContext(request: Request): Context {
  const { traceparent, tracestate } = originOf(request);
  if (!traceparent) return ROOT_CONTEXT;
  const [, traceId = '', spanId = '', flags = ''] = traceparent.split('-');
  const traceState = createTraceState(tracestate);
  const traceFlags = parseInt(flags, 16);
  return trace.setSpanContext(ROOT_CONTEXT, { traceId, spanId, traceFlags, traceState, isRemote: true });
}
