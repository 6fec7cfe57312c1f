import { Controller, Get, Res } from '@nestjs/common';
import { ApiOkResponse, ApiOperation, ApiTags, type OpenAPIObject } from '@nestjs/swagger';
import { createRequire } from 'node:module';
import { ApiPage } from '../platform/http/openapi.js';
import type { Reply } from '../platform/http/request.js';
import { Route } from '../platform/http/route.js';
import { Assets } from '../platform/views/assets.js';
import { template } from '../platform/views/template.js';
import { Views } from '../platform/views/views.js';
import { OpenApiDocument } from './openapi-document.js';

const PAGE = template(import.meta.url, 'swagger-ui.hbs');

@ApiTags('Discovery')
@Controller()
export class OpenApiController {
  constructor(
    private readonly document: OpenApiDocument,
    private readonly views: Views,
    assets: Assets,
  ) {
    const packages = createRequire(import.meta.url);
    assets.add('swagger-ui.css', packages.resolve('swagger-ui-dist/swagger-ui.css'));
    assets.add('swagger-ui.js', packages.resolve('swagger-ui-dist/swagger-ui-bundle.js'));
    assets.add('swagger-start.js', new URL('swagger-start.browser.js', import.meta.url));
  }

  @Get('openapi.json')
  @Route({ access: 'anyone', cors: true })
  @ApiOperation({ summary: 'Read this OpenAPI document' })
  @ApiOkResponse({ description: 'OpenAPI 3.0.', schema: { type: 'object' } })
  read(): OpenAPIObject {
    return this.document.get();
  }

  @Get('swagger-ui')
  @Route({ access: 'anyone', page: true })
  @ApiOperation({ summary: 'Browse and try the API' })
  @ApiPage('Swagger UI.')
  browse(@Res() reply: Reply): void {
    // Swagger UI styles its elements inline.
    this.views.send(reply, PAGE, {}, { 'style-src': "'self' 'unsafe-inline'" });
  }
}
