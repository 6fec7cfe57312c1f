import { Module } from '@nestjs/common';
import { ClientsModule } from '../clients/clients.module.js';
import { SessionsModule } from '../sessions/sessions.module.js';
import { UsersModule } from '../users/users.module.js';
import { HomeController } from './home.controller.js';
import { LoginController } from './login.controller.js';
import { LogoutController } from './logout.controller.js';
import { SecondFactorPolicy } from './second-factor-policy.js';
import { SignInLinks } from './sign-in-links.js';

@Module({
  imports: [ClientsModule, SessionsModule, UsersModule],
  controllers: [HomeController, LoginController, LogoutController],
  providers: [SecondFactorPolicy, SignInLinks],
  exports: [SecondFactorPolicy, SignInLinks, SessionsModule],
})
export class SignInModule {}
