/**
 * Describes the server: the discovery documents, the key set, OpenAPI and Swagger UI. Grants and
 * authentication methods are read from the lists that implement them, so nothing is advertised that does not
 * work. Every URL comes from the issuer setting, never from the request.
 */

import { Module } from '@nestjs/common';
import { ClientsModule } from '../clients/clients.module.js';
import { KeysModule } from '../keys/keys.module.js';
import { OAuthModule } from '../oauth/oauth.module.js';
import { SignInModule } from '../sign-in/sign-in.module.js';
import { DiscoveryController } from './discovery.controller.js';
import { OpenApiDocument } from './openapi-document.js';
import { OpenApiController } from './openapi.controller.js';
import { ServerMetadataService } from './server-metadata.service.js';
import { SwaggerClientService } from './swagger-client.service.js';

@Module({
  imports: [ClientsModule, KeysModule, OAuthModule, SignInModule],
  controllers: [DiscoveryController, OpenApiController],
  providers: [OpenApiDocument, ServerMetadataService, SwaggerClientService],
})
export class DiscoveryModule {}
