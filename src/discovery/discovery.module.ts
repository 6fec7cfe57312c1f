import { Module } from '@nestjs/common';
import { ClientsModule } from '../clients/clients.module.js';
import { KeysModule } from '../keys/keys.module.js';
import { OAuthModule } from '../oauth/oauth.module.js';
import { SignInModule } from '../sign-in/sign-in.module.js';
import { DiscoveryController } from './discovery.controller.js';
import { OpenApiDocument } from './openapi-document.js';
import { OpenApiController } from './openapi.controller.js';
import { ServerMetadata } from './server-metadata.js';
import { SwaggerClient } from './swagger-client.js';

@Module({
  imports: [ClientsModule, KeysModule, OAuthModule, SignInModule],
  controllers: [DiscoveryController, OpenApiController],
  providers: [OpenApiDocument, ServerMetadata, SwaggerClient],
})
export class DiscoveryModule {}
