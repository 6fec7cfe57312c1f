import { Module, type Provider, type Type } from '@nestjs/common';
import { ClientsModule } from '../clients/clients.module.js';
import { DEVICE_CODE, type GrantType, TOKEN_EXCHANGE } from '../clients/grant-types.js';
import { SignInModule } from '../sign-in/sign-in.module.js';
import { UsersModule } from '../users/users.module.js';
import { AdvertisedScopes } from './advertised-scopes.js';
import { AuthorizationFlow } from './authorize/authorization-flow.js';
import { AuthorizeController } from './authorize/authorize.controller.js';
import { ConsentPage } from './authorize/consent-page.js';
import { EndedPage } from './authorize/ended-page.js';
import { NextStep } from './authorize/next-step.js';
import { ParController } from './authorize/par.controller.js';
import { PendingAuthorizations } from './authorize/pending-authorizations.js';
import { PushedRequests } from './authorize/pushed-requests.js';
import { RequestReader } from './authorize/request-reader.js';
import { Responder } from './authorize/responder.js';
import { ResumeController } from './authorize/resume.controller.js';
import { CLIENT_AUTH_METHODS, type ClientAuthMethod } from './client-auth/client-auth-method.js';
import { ClientAuthenticator } from './client-auth/client-authenticator.js';
import { ClientLookup } from './client-auth/client-lookup.js';
import { PrivateKeyJwt } from './client-auth/private-key-jwt.method.js';
import { SecretCheck } from './client-auth/secret-check.js';
import { ClientSecretBasic, ClientSecretPost } from './client-auth/secret.methods.js';
import { WorkloadIdentityMethod } from './client-auth/workload-identity.method.js';
import { DeviceApproval } from './device/device-approval.js';
import { DeviceAuthorizationController } from './device/device-authorization.controller.js';
import { DeviceCodes } from './device/device-codes.js';
import { DeviceController } from './device/device.controller.js';
import { AuthorizationCodeGrant } from './grants/authorization-code.grant.js';
import { ClientCredentialsGrant } from './grants/client-credentials.grant.js';
import { DeviceCodeGrant } from './grants/device-code.grant.js';
import { type Grant, GRANTS } from './grants/grant.js';
import { PasswordGrant } from './grants/password.grant.js';
import { RefreshTokenGrant } from './grants/refresh-token.grant.js';
import { TokenExchangeGrant } from './grants/token-exchange.grant.js';
import { BackChannel } from './logout/back-channel.js';
import { EndSessionController } from './logout/end-session.controller.js';
import { RequestedAccess } from './requested-access.js';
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
    AdvertisedScopes,
    AuthorizationFlow,
    BackChannel,
    ClientAuthenticator,
    ClientLookup,
    ConsentPage,
    DeviceApproval,
    DeviceCodes,
    EndedPage,
    NextStep,
    PendingAuthorizations,
    PushedRequests,
    RequestedAccess,
    RequestReader,
    Responder,
    SecretCheck,
    TokenEndpoint,
  ],
  exports: [AdvertisedScopes, ClientAuthenticator, RequestedAccess, TokenEndpoint],
})
export class OAuthModule {}
