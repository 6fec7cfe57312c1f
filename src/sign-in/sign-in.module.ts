import { Module } from '@nestjs/common';
import { JwtModule } from '@nestjs/jwt';
import { ClientsModule } from '../clients/clients.module.js';
import { Assets } from '../platform/views/assets.js';
import { SessionsModule } from '../sessions/sessions.module.js';
import { UsersModule } from '../users/users.module.js';
import { BrowserStates } from './browser-states.js';
import { CodeCheck } from './factors/code-check.js';
import { EnrolmentController } from './factors/enrolment.controller.js';
import { Enrolment } from './factors/enrolment.js';
import { PasskeyRegistration } from './factors/passkey-registration.js';
import { Passkeys } from './factors/passkeys.js';
import { RelyingParty } from './factors/relying-party.js';
import { SecondFactorController } from './factors/second-factor.controller.js';
import { Totp } from './factors/totp.js';
import { HomeController } from './home.controller.js';
import { LoginController } from './login.controller.js';
import { LogoutController } from './logout.controller.js';
import { Problems } from './problems.js';
import { RecentSignInGuard } from './recent-sign-in.guard.js';
import { SignInLinks } from './sign-in-links.js';
import { SignInPage } from './sign-in-page.js';

const SHARED = [BrowserStates, Enrolment, Problems, RecentSignInGuard, RelyingParty, SignInLinks, SignInPage];

@Module({
  imports: [ClientsModule, JwtModule.register({}), SessionsModule, UsersModule],
  controllers: [
    EnrolmentController,
    HomeController,
    LoginController,
    LogoutController,
    SecondFactorController,
  ],
  providers: [...SHARED, CodeCheck, PasskeyRegistration, Passkeys, Totp],
  exports: [...SHARED, SessionsModule],
})
export class SignInModule {
  constructor(assets: Assets) {
    assets.add('portico.css', new URL('sign-in.css', import.meta.url));
  }
}
