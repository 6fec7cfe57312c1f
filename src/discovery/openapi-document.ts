import { Injectable, type INestApplication } from '@nestjs/common';
import { DocumentBuilder, getSchemaPath, SwaggerModule, type OpenAPIObject } from '@nestjs/swagger';
import { ErrorReply } from '../platform/http/openapi.js';
import { Site } from '../platform/http/site.js';
import { VERSION } from '../platform/runtime/package.js';

const DESCRIPTION =
  'An OAuth 2 and OpenID Connect server. Every reply has an `X-Request-Id`; ' +
  "the server's log gives the exact cause of each refusal under that id.";

const TAGS = [
  'OAuth',
  'Clients',
  'Discovery',
  'Operations',
  'Events',
  'Administration',
  'Sign-in',
  'Account',
];

const COMMON_REFUSALS = {
  429: 'Over a rate limit. `Retry-After` says for how long.',
  503: 'The server cannot serve just now. Try again.',
  default: 'Any other refusal, such as 413 for a body over 64 KiB.',
};

/** The OpenAPI document, generated from the controllers when it is first asked for. */
@Injectable()
export class OpenApiDocument {
  private app?: INestApplication;
  private document?: OpenAPIObject;

  constructor(private readonly site: Site) {}

  describe(app: INestApplication): void {
    this.app = app;
  }

  get(): OpenAPIObject {
    if (!this.app) throw new Error('No application was given to describe');
    return (this.document ??= this.generate(this.app));
  }

  private generate(app: INestApplication): OpenAPIObject {
    const builder = new DocumentBuilder()
      .setTitle('Portico')
      .setVersion(VERSION)
      .setDescription(DESCRIPTION)
      // Relative, so that "Try it out" works under whatever host name the page was opened with.
      .addServer(this.site.basePath || '/')
      .addBearerAuth({
        type: 'http',
        scheme: 'bearer',
        description: 'An access token, or an initial access token.',
      })
      .addBasicAuth(
        { type: 'http', scheme: 'basic', description: "A client's id and secret." },
        'clientBasic',
      );
    for (const tag of TAGS) builder.addTag(tag);

    const document = SwaggerModule.createDocument(app, builder.build(), {
      extraModels: [ErrorReply],
      operationIdFactory: (controller, method) => `${controller.replace(/Controller$/, '')}_${method}`,
    });
    const content = { 'application/json': { schema: { $ref: getSchemaPath(ErrorReply) } } };
    for (const { get, post, put, patch, delete: remove } of Object.values(document.paths)) {
      for (const operation of [get, post, put, patch, remove]) {
        for (const [status, description] of Object.entries(COMMON_REFUSALS)) {
          if (operation) operation.responses[status] ??= { description, content };
        }
      }
    }
    return document;
  }
}
