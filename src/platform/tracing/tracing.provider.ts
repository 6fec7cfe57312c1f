import type { FactoryProvider, OnApplicationShutdown } from '@nestjs/common';
import { Settings } from '../config/settings.js';
import { Database } from '../database/database.js';
import { HttpServer } from '../http/http-server.js';
import { Logger } from '../runtime/logger.js';

/** Without an OTLP endpoint, OpenTelemetry is not loaded and requests pass no hook of it. */
export const TRACING: FactoryProvider<Partial<OnApplicationShutdown>> = {
  provide: 'tracing',
  inject: [Settings, HttpServer, Database, Logger],
  async useFactory({ otlpEndpoint }: Settings, http: HttpServer, database: Database, logger: Logger) {
    const { OTEL_EXPORTER_OTLP_ENDPOINT, OTEL_EXPORTER_OTLP_TRACES_ENDPOINT, OTEL_SDK_DISABLED } =
      process.env;
    const wanted = otlpEndpoint || OTEL_EXPORTER_OTLP_TRACES_ENDPOINT || OTEL_EXPORTER_OTLP_ENDPOINT;
    if (!wanted || OTEL_SDK_DISABLED?.toLowerCase() === 'true') return {};

    const { Tracing } = await import('./tracing.js');
    const tracing = new Tracing(otlpEndpoint, logger);
    tracing.watch(http, database);
    return { onApplicationShutdown: () => tracing.close() };
  },
};
