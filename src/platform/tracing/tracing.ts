import { ROOT_CONTEXT, SpanKind, SpanStatusCode, trace } from '@opentelemetry/api';
import { createTraceState, type Context, type Span, type Tracer } from '@opentelemetry/api';
import { OTLPTraceExporter } from '@opentelemetry/exporter-trace-otlp-proto';
import { detectResources, envDetector, resourceFromAttributes } from '@opentelemetry/resources';
import { BatchSpanProcessor, NodeTracerProvider } from '@opentelemetry/sdk-trace-node';
import { AsyncLocalStorage } from 'node:async_hooks';
import type { Database } from '../database/database.js';
import type { HttpServer } from '../http/http-server.js';
import { originOf, type Reply, type Request } from '../http/request.js';
import { messageOf } from '../runtime/errors.js';
import type { Logger } from '../runtime/logger.js';
import { VERSION } from '../runtime/package.js';

const EXPORT_TIMEOUT_MS = 3000;

/**
 * A span for each request, and below it one for each query. A span names the route and the kind of statement,
 * never the path, the query string, a header or SQL: those can hold secrets. Loaded only when traces are wanted.
 */
export class Tracing {
  private readonly provider: NodeTracerProvider;
  private readonly tracer: Tracer;
  private readonly spans = new WeakMap<Request, Span>();
  private readonly current = new AsyncLocalStorage<Span | undefined>();

  /** @param endpoint without it, the exporter reads OpenTelemetry's own variables */
  constructor(
    endpoint: string | undefined,
    private readonly logger: Logger,
  ) {
    const url = endpoint?.replace(/(\/v1\/traces)?\/?$/, '/v1/traces');
    const exporter = new OTLPTraceExporter({ url, timeoutMillis: EXPORT_TIMEOUT_MS });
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
    await this.provider.shutdown().catch((error: unknown) => {
      this.logger.warn('the last traces could not be sent', { cause: messageOf(error) });
    });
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
