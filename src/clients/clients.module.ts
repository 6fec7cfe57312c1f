import { Module } from '@nestjs/common';
import { ClientSecrets } from './client-secrets.js';
import { Clients } from './clients.js';
import { RegistrationTokens } from './registration/registration-tokens.js';
import { RegistrationController } from './registration/registration.controller.js';
import { Scopes } from './scopes.js';

const SERVICES = [Clients, ClientSecrets, RegistrationTokens, Scopes];

@Module({ controllers: [RegistrationController], providers: SERVICES, exports: SERVICES })
export class ClientsModule {}
