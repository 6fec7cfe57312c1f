import { Module } from '@nestjs/common';
import { ClientsModule } from '../clients/clients.module.js';
import { MailModule } from '../platform/mail/mail.module.js';
import { Assets } from '../platform/views/assets.js';
import { SignInModule } from '../sign-in/sign-in.module.js';
import { SocialModule } from '../social/social.module.js';
import { UsersModule } from '../users/users.module.js';
import { AccountChanges } from './account-changes.js';
import { AccountOverview } from './account-overview.js';
import { AccountController } from './account.controller.js';
import { ChangePasswordController } from './change-password.controller.js';
import { CredentialsController } from './credentials.controller.js';
import { ForgotPasswordController } from './links/forgot-password.controller.js';
import { LinkController } from './links/link.controller.js';
import { ResetRequests } from './links/reset-requests.js';
import { WaysIn } from './ways-in.js';

@Module({
  imports: [ClientsModule, MailModule, SignInModule, SocialModule, UsersModule],
  controllers: [
    AccountController,
    ChangePasswordController,
    CredentialsController,
    ForgotPasswordController,
    LinkController,
  ],
  providers: [AccountChanges, AccountOverview, ResetRequests, WaysIn],
})
export class AccountModule {
  constructor(assets: Assets) {
    assets.add('portico.css', new URL('account.css', import.meta.url));
  }
}
