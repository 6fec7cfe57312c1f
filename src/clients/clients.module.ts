import { Module } from '@nestjs/common';
import { Outbound } from '../platform/http/outbound.js';
import { ClientDirectory } from './client-directory.js';
import { ClientKeys } from './client-keys.js';
import { ClientSecrets } from './client-secrets.js';
import { Clients } from './clients.js';
import { ManagementController } from './registration/management.controller.js';
import { MetadataDocuments } from './registration/metadata-documents.js';
import { RegistrationTokens } from './registration/registration-tokens.js';
import { RegistrationController } from './registration/registration.controller.js';
import { Resources } from './resources.js';
import { Scopes } from './scopes.js';

const SERVICES = [
  ClientDirectory,
  ClientKeys,
  Clients,
  ClientSecrets,
  MetadataDocuments,
  Outbound,
  RegistrationTokens,
  Resources,
  Scopes,
];

@Module({
  controllers: [RegistrationController, ManagementController],
  providers: SERVICES,
  exports: SERVICES,
})
export class ClientsModule {}
