// Lints the OpenAPI document. No provider is constructed for it, so it needs no database.
import { NestFactory } from '@nestjs/core';
import { createConfig, lintFromString } from '@redocly/openapi-core';
import 'reflect-metadata';
import { AppModule } from '../dist/app.module.js';
import { OpenApiDocument } from '../dist/discovery/openapi-document.js';
import { loadSettings } from '../dist/platform/config/load-settings.js';
import { HttpServer } from '../dist/platform/http/http-server.js';
import { Site } from '../dist/platform/http/site.js';

const settings = loadSettings({});
const http = new HttpServer(settings);
const app = await NestFactory.create(AppModule.on({ settings }, http), http.adapter, {
  preview: true,
  logger: false,
});
const document = new OpenApiDocument(new Site(settings));
document.describe(app);

const rules = {
  'operation-tag-defined': 'error',
  // The project has no licence yet.
  'info-license': 'off',
  // A page's only success may be a redirect.
  'operation-2xx-response': 'off',
};
const config = await createConfig({ extends: ['recommended-strict'], rules });
const source = JSON.stringify(document.get());
if (process.argv.includes('--print')) console.log(source);
const problems = await lintFromString({ source, config });
for (const { ruleId, message, location } of problems)
  console.error(`${location[0].pointer}: ${message} (${ruleId})`);
process.exitCode = problems.length > 0 ? 1 : 0;
