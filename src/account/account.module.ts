/**
 * A user's own pages: `/account`, a forgotten password, and the links for resets, invitations and
 * verification. A change to how someone signs in needs a recent sign-in or such a link, and never removes
 * their last sign-in method. Asking for a reset does not tell whether an address has an account.
 */

import { Module } from '@nestjs/common';
import { ClientsModule } from '../clients/clients.module.js';
import { MailModule } from '../platform/mail/mail.module.js';
import { AssetsService } from '../platform/views/assets.service.js';
import { SignInModule } from '../sign-in/sign-in.module.js';
import { SocialModule } from '../social/social.module.js';
import { UsersModule } from '../users/users.module.js';
import { AccountChangesService } from './account-changes.service.js';
import { AccountOverviewService } from './account-overview.service.js';
import { AccountController } from './account.controller.js';
import { ChangePasswordController } from './change-password.controller.js';
import { CredentialsController } from './credentials.controller.js';
import { DemandedPasswordController } from './demanded-password.controller.js';
import { ForgotPasswordController } from './links/forgot-password.controller.js';
import { LinkController } from './links/link.controller.js';
import { ResetRequestsService } from './links/reset-requests.service.js';
import { SignInMethodsService } from './sign-in-methods.service.js';

@Module({
  imports: [ClientsModule, MailModule, SignInModule, SocialModule, UsersModule],
  controllers: [
    DemandedPasswordController,
    AccountController,
    ChangePasswordController,
    CredentialsController,
    ForgotPasswordController,
    LinkController,
  ],
  providers: [AccountChangesService, AccountOverviewService, ResetRequestsService, SignInMethodsService],
})
export class AccountModule {
  constructor(assets: AssetsService) {
    assets.add('portico.css', new URL('account.css', import.meta.url));
  }
}
