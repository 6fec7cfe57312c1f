import { Controller, Get, Res } from '@nestjs/common';
import {
  ApiExcludeEndpoint,
  ApiOkResponse,
  ApiOperation,
  ApiTags,
  type OpenAPIObject,
} from '@nestjs/swagger';
import { createRequire } from 'node:module';
import { RightsService } from '../access/rights.service.js';
import { assertPermitted } from '../admin/admin.guards.js';
import { ApiPage } from '../platform/http/openapi.js';
import { queryOf } from '../platform/http/request-params.js';
import { originOf, type Reply } from '../platform/http/request.js';
import { Route } from '../platform/http/route.js';
import { Site } from '../platform/http/site.js';
import { text } from '../platform/i18n/text.js';
import { AssetsService } from '../platform/views/assets.service.js';
import { template } from '../platform/views/template.js';
import { ViewsService } from '../platform/views/views.service.js';
import type { SignedIn } from '../sessions/sessions.service.js';
import { CurrentSession, SessionGuard } from '../sign-in/session.guard.js';
import { SignInLinksService } from '../sign-in/sign-in-links.service.js';
import { actorOf } from '../users/user.entity.js';
import { OpenApiDocument } from './openapi-document.js';
import { SWAGGER_CALLBACK, SWAGGER_CLIENT_ID, SwaggerClientService } from './swagger-client.service.js';

const PAGE = template(import.meta.url, 'swagger-ui.hbs');
const CALLBACK_PAGE = template(import.meta.url, 'swagger-callback.hbs');

@ApiTags('Discovery')
@Controller()
export class OpenApiController {
  constructor(
    private readonly document: OpenApiDocument,
    private readonly client: SwaggerClientService,
    private readonly rights: RightsService,
    private readonly links: SignInLinksService,
    private readonly views: ViewsService,
    private readonly site: Site,
    assets: AssetsService,
  ) {
    const packages = createRequire(import.meta.url);
    assets.add('swagger-ui.css', packages.resolve('swagger-ui-dist/swagger-ui.css'));
    assets.add('swagger-ui.js', packages.resolve('swagger-ui-dist/swagger-ui-bundle.js'));
    assets.add('swagger-callback.js', new URL('swagger-callback.browser.js', import.meta.url));
    assets.add('swagger-start.js', new URL('swagger-start.browser.js', import.meta.url));
  }

  @Get('openapi.json')
  @Route({ access: 'anyone', cors: true })
  @ApiOperation({ summary: 'Read this OpenAPI document' })
  @ApiOkResponse({ description: 'OpenAPI 3.0.', schema: { type: 'object', additionalProperties: true } })
  read(): OpenAPIObject {
    return this.document.get();
  }

  @Get('swagger-ui')
  @Route({ access: 'anyone', page: true })
  @ApiOperation({ summary: 'Browse and try the API' })
  @ApiPage('Swagger UI.')
  browse(@Res() reply: Reply): void {
    // Swagger UI styles its elements inline.
    this.views.send(
      reply,
      PAGE,
      { clientId: SWAGGER_CLIENT_ID, home: this.site.url('/swagger-ui') },
      { 'style-src': "'self' 'unsafe-inline'" },
    );
  }

  @Get('swagger-ui/authorize')
  @Route({ access: [SessionGuard], page: true })
  @ApiExcludeEndpoint()
  async authorize(@CurrentSession() { user }: SignedIn, @Res() reply: Reply): Promise<void> {
    const { request } = reply;
    if (queryOf(request).get('client_id') === SWAGGER_CLIENT_ID) {
      assertPermitted(user, await this.rights.ofUser(user), 'readAny', {
        label: text('action.switch_account'),
        href: this.links.signIn({ returnTo: request.url }),
      });
      await this.client.ensure({ ...originOf(request), actor: actorOf(user) });
    }
    void reply.redirect(this.site.path('/oauth/authorize') + request.url.replace(/^[^?]*/, ''), 302);
  }

  @Get(SWAGGER_CALLBACK)
  @Route({ access: 'anyone', page: true })
  @ApiExcludeEndpoint()
  callBack(@Res() reply: Reply): void {
    this.views.send(reply, CALLBACK_PAGE, { title: 'Returning to Swagger UI' });
  }
}
