/**
 * Issues, verifies and revokes tokens, and owns codes, refresh tokens and consents. Codes and refresh tokens
 * are stored only as hashes. Access tokens are not stored at all; revocations are. It is global, so that
 * modules in lower layers can guard their routes with `BearerAuthenticator`.
 */

import { Global, Module } from '@nestjs/common';
import { ClientsModule } from '../clients/clients.module.js';
import { KeysModule } from '../keys/keys.module.js';
import { BearerAuthenticator } from '../platform/http/bearer.js';
import { SessionsModule } from '../sessions/sessions.module.js';
import { UsersModule } from '../users/users.module.js';
import { AccessTokenAuthenticator } from './access-token-authenticator.js';
import { AccessTokensService } from './access-tokens.service.js';
import { AuthorizationCodesService } from './authorization-codes.service.js';
import { ConsentsService } from './consents.service.js';
import { DpopProofsService } from './dpop-proofs.service.js';
import { IdTokensService } from './id-tokens.service.js';
import { RefreshLifetimesService } from './refresh-lifetimes.service.js';
import { RefreshTokensService } from './refresh-tokens.service.js';
import { ReplayCache } from './replay-cache.js';
import { RevocationsService } from './revocations.service.js';
import { TokenAccessService } from './token-access.service.js';
import { TokenFormats } from './token-formats.js';
import { TokenHooksService } from './token-hooks.service.js';
import { TokenInspector } from './token-inspector.js';
import { TokenIssuer } from './token-issuer.js';
import { TokenRevoker } from './token-revoker.js';

const SERVICES = [
  AuthorizationCodesService,
  ConsentsService,
  DpopProofsService,
  IdTokensService,
  RefreshLifetimesService,
  RefreshTokensService,
  ReplayCache,
  TokenFormats,
  TokenInspector,
  TokenIssuer,
  TokenRevoker,
];

@Global()
@Module({
  imports: [ClientsModule, KeysModule, SessionsModule, UsersModule],
  providers: [
    ...SERVICES,
    AccessTokensService,
    RevocationsService,
    TokenAccessService,
    TokenHooksService,
    { provide: BearerAuthenticator, useClass: AccessTokenAuthenticator },
  ],
  exports: [...SERVICES, BearerAuthenticator],
})
export class TokensModule {}
