/**
 * What apps that were built for Keycloak expect: its token shape, for the clients that choose it, and with
 * OAUTH2_KEYCLOAK_PATHS its paths, logout calls and frames. No other module imports this one. It plugs into
 * `TokenFormats` and `HttpServer`, and decides nothing about who gets what.
 */
import { type DynamicModule, Module } from '@nestjs/common';
import { ClientsModule } from '../clients/clients.module.js';
import { KeysModule } from '../keys/keys.module.js';
import { OAuthModule } from '../oauth/oauth.module.js';
import { Settings } from '../platform/config/settings.js';
import { SessionsModule } from '../sessions/sessions.module.js';
import { UsersModule } from '../users/users.module.js';
import { KeycloakLogoutController } from './keycloak-logout.controller.js';
import { KeycloakPaths } from './keycloak-paths.js';
import { KeycloakTokenFormat } from './keycloak-token-format.js';
import { RealmController } from './realm.controller.js';
import { SessionFramesController } from './session-frames.controller.js';

@Module({ providers: [KeycloakTokenFormat] })
export class KeycloakModule {
  static on({ keycloakPaths }: Settings): DynamicModule {
    if (!keycloakPaths) return { module: KeycloakModule };
    return {
      module: KeycloakModule,
      imports: [ClientsModule, KeysModule, OAuthModule, SessionsModule, UsersModule],
      controllers: [KeycloakLogoutController, RealmController, SessionFramesController],
      providers: [KeycloakPaths],
    };
  }
}
