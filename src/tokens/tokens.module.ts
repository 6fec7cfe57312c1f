import { Global, Module } from '@nestjs/common';
import { ClientsModule } from '../clients/clients.module.js';
import { KeysModule } from '../keys/keys.module.js';
import { BearerTokens } from '../platform/http/bearer.js';
import { SessionsModule } from '../sessions/sessions.module.js';
import { UsersModule } from '../users/users.module.js';
import { AccessTokenBearers } from './access-token-bearers.js';
import { AccessTokens } from './access-tokens.js';
import { AuthorizationCodes } from './authorization-codes.js';
import { Consents } from './consents.js';
import { DpopProofs } from './dpop-proofs.js';
import { IdTokens } from './id-tokens.js';
import { RefreshLifetimes } from './refresh-lifetimes.js';
import { RefreshTokens } from './refresh-tokens.js';
import { Revocations } from './revocations.js';
import { SpentProofs } from './spent-proofs.js';
import { TokenInspector } from './token-inspector.js';
import { TokenIssuer } from './token-issuer.js';
import { TokenRevoker } from './token-revoker.js';
import { TokenRights } from './token-rights.js';

const SERVICES = [
  AuthorizationCodes,
  Consents,
  DpopProofs,
  IdTokens,
  RefreshLifetimes,
  RefreshTokens,
  SpentProofs,
  TokenInspector,
  TokenIssuer,
  TokenRevoker,
];

/** Global, so that modules below this one can guard their routes with {@link BearerTokens}. */
@Global()
@Module({
  imports: [ClientsModule, KeysModule, SessionsModule, UsersModule],
  providers: [
    ...SERVICES,
    AccessTokens,
    Revocations,
    TokenRights,
    { provide: BearerTokens, useClass: AccessTokenBearers },
  ],
  exports: [...SERVICES, BearerTokens],
})
export class TokensModule {}
