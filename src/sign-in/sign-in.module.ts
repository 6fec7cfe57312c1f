/**
 * The sign-in pages: password, mailed code, passkey, second factor, setting up a factor, and sign-out. A session that
 * still lacks a required second factor opens nothing else. Forms carry a CSRF token, and `return_to` leads
 * only to this server's own routes.
 */

import { Module } from '@nestjs/common';
import { JwtModule } from '@nestjs/jwt';
import { ClientsModule } from '../clients/clients.module.js';
import { AssetsService } from '../platform/views/assets.service.js';
import { SessionsModule } from '../sessions/sessions.module.js';
import { UsersModule } from '../users/users.module.js';
import { BrowserStatesService } from './browser-states.service.js';
import { CodeController } from './codes/code.controller.js';
import { SignInCodesService } from './codes/sign-in-codes.service.js';
import { DiscreetMailService } from './discreet-mail.service.js';
import { CodeVerifier } from './factors/code-verifier.js';
import { EnrolmentController } from './factors/enrolment.controller.js';
import { EnrolmentService } from './factors/enrolment.service.js';
import { PasskeyRegistrationService } from './factors/passkey-registration.service.js';
import { PasskeysService } from './factors/passkeys.service.js';
import { RelyingParty } from './factors/relying-party.js';
import { SecondFactorController } from './factors/second-factor.controller.js';
import { TotpService } from './factors/totp.service.js';
import { FormErrorsService } from './form-errors.service.js';
import { HomeController } from './home.controller.js';
import { LoginController } from './login.controller.js';
import { LogoutController } from './logout.controller.js';
import { PendingValuesService } from './pending-values.service.js';
import { RecentSignInGuard } from './recent-sign-in.guard.js';
import { SignInLinksService } from './sign-in-links.service.js';
import { SignInPage } from './sign-in-page.js';

const SHARED = [
  BrowserStatesService,
  DiscreetMailService,
  EnrolmentService,
  FormErrorsService,
  PasskeyRegistrationService,
  PendingValuesService,
  RecentSignInGuard,
  RelyingParty,
  SignInLinksService,
  SignInPage,
];

@Module({
  imports: [ClientsModule, JwtModule.register({}), SessionsModule, UsersModule],
  controllers: [
    CodeController,
    EnrolmentController,
    HomeController,
    LoginController,
    LogoutController,
    SecondFactorController,
  ],
  providers: [...SHARED, CodeVerifier, PasskeysService, SignInCodesService, TotpService],
  exports: [...SHARED, SessionsModule],
})
export class SignInModule {
  constructor(assets: AssetsService) {
    assets.add('portico.css', new URL('sign-in.css', import.meta.url));
  }
}
