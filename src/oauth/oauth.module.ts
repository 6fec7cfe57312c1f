/**
 * The protocol endpoints: authorization, PAR, token, device, introspection, revocation, UserInfo and logout.
 * A grant only says what is asked for. `TokenEndpoint` asks `AccessPolicy` and issues the tokens, so no grant
 * can skip a rule. An error is redirected to a client only once its redirect URI is known to be registered.
 */

import { Module, type Provider, type Type } from '@nestjs/common';
import { ClientsModule } from '../clients/clients.module.js';
import { DEVICE_CODE, type GrantType, TOKEN_EXCHANGE } from '../clients/grant-types.js';
import { SignInModule } from '../sign-in/sign-in.module.js';
import { UsersModule } from '../users/users.module.js';
import { AdvertisedScopesService } from './advertised-scopes.service.js';
import { AuthorizationFlowService } from './authorize/authorization-flow.service.js';
import { AuthorizationRequestParser } from './authorize/authorization-request-parser.js';
import { AuthorizationResponder } from './authorize/authorization-responder.js';
import { AuthorizeController } from './authorize/authorize.controller.js';
import { ConsentPage } from './authorize/consent-page.js';
import { EndedPage } from './authorize/ended-page.js';
import { InteractionPolicy } from './authorize/interaction-policy.js';
import { ParController } from './authorize/par.controller.js';
import { PendingAuthorizationsService } from './authorize/pending-authorizations.service.js';
import { PushedRequestsService } from './authorize/pushed-requests.service.js';
import { ResumeController } from './authorize/resume.controller.js';
import { CLIENT_AUTH_METHODS, type ClientAuthMethod } from './client-auth/client-auth-method.js';
import { ClientAuthenticator } from './client-auth/client-authenticator.js';
import { ClientLookup } from './client-auth/client-lookup.js';
import { ClientSecretVerifier } from './client-auth/client-secret-verifier.js';
import { ImportedSecretsService } from './client-auth/imported-secrets.service.js';
import { PrivateKeyJwt } from './client-auth/private-key-jwt.method.js';
import { ClientSecretBasic, ClientSecretPost } from './client-auth/secret.methods.js';
import { WorkloadIdentityMethod } from './client-auth/workload-identity.method.js';
import { DeviceApprovalService } from './device/device-approval.service.js';
import { DeviceAuthorizationController } from './device/device-authorization.controller.js';
import { DeviceCodesService } from './device/device-codes.service.js';
import { DeviceController } from './device/device.controller.js';
import { AuthorizationCodeGrant } from './grants/authorization-code.grant.js';
import { ClientCredentialsGrant } from './grants/client-credentials.grant.js';
import { DeviceCodeGrant } from './grants/device-code.grant.js';
import { type Grant, GRANTS } from './grants/grant.js';
import { PasswordGrant } from './grants/password.grant.js';
import { RefreshTokenGrant } from './grants/refresh-token.grant.js';
import { TokenExchangeGrant } from './grants/token-exchange.grant.js';
import { BackChannelLogoutService } from './logout/back-channel-logout.service.js';
import { EndSessionController } from './logout/end-session.controller.js';
import { EndSessionService } from './logout/end-session.service.js';
import { RequestedAccessService } from './requested-access.service.js';
import { IntrospectionController } from './token/introspection.controller.js';
import { RevocationController } from './token/revocation.controller.js';
import { TokenEndpoint } from './token/token-endpoint.js';
import { TokenController } from './token/token.controller.js';
import { UserInfoController } from './token/userinfo.controller.js';

/** Provides each class, and all of them as a list. Discovery is built from these lists. */
function listOf<Item>(token: symbol, classes: Type<Item>[]): Provider[] {
  return [...classes, { provide: token, inject: classes, useFactory: (...items: Item[]) => items }];
}

/** A row of `GRANT_RULES` without its class does not compile, and neither does a class without its row. */
const GRANT_CLASSES: { [Name in GrantType]: Type<Grant<Name>> } = {
  authorization_code: AuthorizationCodeGrant,
  client_credentials: ClientCredentialsGrant,
  refresh_token: RefreshTokenGrant,
  password: PasswordGrant,
  [DEVICE_CODE]: DeviceCodeGrant,
  [TOKEN_EXCHANGE]: TokenExchangeGrant,
};

@Module({
  imports: [ClientsModule, SignInModule, UsersModule],
  controllers: [
    AuthorizeController,
    ResumeController,
    TokenController,
    IntrospectionController,
    RevocationController,
    UserInfoController,
    ParController,
    DeviceAuthorizationController,
    DeviceController,
    EndSessionController,
  ],
  providers: [
    ...listOf<Grant>(GRANTS, Object.values<Type<Grant>>(GRANT_CLASSES)),
    ...listOf<ClientAuthMethod>(CLIENT_AUTH_METHODS, [
      ClientSecretPost,
      ClientSecretBasic,
      PrivateKeyJwt,
      WorkloadIdentityMethod,
    ]),
    AdvertisedScopesService,
    AuthorizationFlowService,
    BackChannelLogoutService,
    ClientAuthenticator,
    ClientLookup,
    ConsentPage,
    DeviceApprovalService,
    DeviceCodesService,
    EndedPage,
    EndSessionService,
    ImportedSecretsService,
    InteractionPolicy,
    PendingAuthorizationsService,
    PushedRequestsService,
    RequestedAccessService,
    AuthorizationRequestParser,
    AuthorizationResponder,
    ClientSecretVerifier,
    TokenEndpoint,
  ],
  exports: [
    AdvertisedScopesService,
    AuthorizationRequestParser,
    ClientAuthenticator,
    EndSessionService,
    PendingAuthorizationsService,
    RequestedAccessService,
    TokenEndpoint,
  ],
})
export class OAuthModule {}
