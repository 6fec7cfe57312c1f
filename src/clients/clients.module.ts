/**
 * Owns clients, scopes and APIs (resources), and serves dynamic registration (RFC 7591, RFC 7592). Clients
 * are created and changed through `ClientsService`, whoever asks. Secrets are stored hashed, and also
 * encrypted where HS256 needs them. A URL that a client supplies is only ever called through
 * `ClientUrlFetcher`.
 */

import { Module } from '@nestjs/common';
import { ClientUrlFetcher } from '../platform/http/client-url-fetcher.js';
import { ClientKeysService } from './client-keys.service.js';
import { ClientQueryService } from './client-query.service.js';
import { ClientSecretsService } from './client-secrets.service.js';
import { ClientsService } from './clients.service.js';
import { ManagementController } from './registration/management.controller.js';
import { MetadataDocumentsService } from './registration/metadata-documents.service.js';
import { RegistrationTokensService } from './registration/registration-tokens.service.js';
import { RegistrationController } from './registration/registration.controller.js';
import { ResourcesService } from './resources.service.js';
import { ScopesService } from './scopes.service.js';

const SERVICES = [
  ClientQueryService,
  ClientKeysService,
  ClientsService,
  ClientSecretsService,
  MetadataDocumentsService,
  ClientUrlFetcher,
  RegistrationTokensService,
  ResourcesService,
  ScopesService,
];

@Module({
  controllers: [RegistrationController, ManagementController],
  providers: SERVICES,
  exports: SERVICES,
})
export class ClientsModule {}
