import { NestFactory } from '@nestjs/core';
import type { NestFastifyApplication } from '@nestjs/platform-fastify';
import { AppModule } from '../app.module.js';
import { OpenApiDocument } from '../discovery/openapi-document.js';
import { HttpServer } from '../platform/http/http-server.js';
import { RefusalFilter } from '../platform/http/refusal.filter.js';
import type { Platform } from '../platform/open-platform.js';

/** Constructs every module. Nothing listens and no background job runs until the application is initialised. */
export async function createApplication(platform: Platform): Promise<NestFastifyApplication> {
  const http = new HttpServer(platform.settings, platform.logger);
  const options = { logger: false, bodyParser: false, abortOnError: false } as const;
  const app = await NestFactory.create<NestFastifyApplication>(
    AppModule.on(platform, http),
    http.adapter,
    options,
  );
  const filter = app.get(RefusalFilter);
  http.answerError = (error, request, reply) => filter.answer(error, request, reply);
  app.get(OpenApiDocument).describe(app);
  return app;
}
