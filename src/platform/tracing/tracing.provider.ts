import type { FactoryProvider, OnApplicationShutdown } from '@nestjs/common';
import { Settings } from '../config/settings.js';
import { Database } from '../database/database.js';
import { HttpServer } from '../http/http-server.js';
import { Logger } from '../runtime/logger.js';
import { chooseTracing } from './otel-variables.js';

/** Without an OTLP endpoint, OpenTelemetry is not loaded and requests pass no hook of it. */
export const TRACING: FactoryProvider<Partial<OnApplicationShutdown>> = {
  provide: 'tracing',
  inject: [Settings, HttpServer, Database, Logger],
  async useFactory(settings: Settings, http: HttpServer, database: Database, logger: Logger) {
    const { url, warnings } = chooseTracing(settings.otlpEndpoint, process.env);
    for (const warning of warnings) logger.warn(warning);
    if (!url) return {};

    const { Tracing } = await import('./tracing.js');
    const tracing = new Tracing(url, settings, logger);
    tracing.watch(http, database);
    return { onApplicationShutdown: () => tracing.close() };
  },
};
