/**
 * A user's own pages: sign-up, `/account`, a forgotten password, and the links for resets, invitations and
 * verification. A change to how someone signs in needs a recent sign-in or such a link, and never removes
 * their last sign-in method. No form tells whether an address has an account.
 */

import { Module } from '@nestjs/common';
import { ClientsModule } from '../clients/clients.module.js';
import { OAuthModule } from '../oauth/oauth.module.js';
import { AssetsService } from '../platform/views/assets.service.js';
import { SignInModule } from '../sign-in/sign-in.module.js';
import { SocialModule } from '../social/social.module.js';
import { UsersModule } from '../users/users.module.js';
import { AccountChangesService } from './account-changes.service.js';
import { AccountOverviewService } from './account-overview.service.js';
import { AccountController } from './account.controller.js';
import { ChangePasswordController } from './change-password.controller.js';
import { CredentialsController } from './credentials.controller.js';
import { DataController } from './data/data.controller.js';
import { OwnDataService } from './data/own-data.service.js';
import { DemandedPasswordController } from './demanded-password.controller.js';
import { EmailChangesService } from './email/email-changes.service.js';
import { EmailController } from './email/email.controller.js';
import { ForgotPasswordController } from './links/forgot-password.controller.js';
import { LinkController } from './links/link.controller.js';
import { ResetRequestsService } from './links/reset-requests.service.js';
import { OwnProfileService } from './profile/own-profile.service.js';
import { ProfileController } from './profile/profile.controller.js';
import { SignInMethodsService } from './sign-in-methods.service.js';
import { FinishSignUpController } from './sign-up/finish-sign-up.controller.js';
import { SignUpForm } from './sign-up/sign-up-form.js';
import { SignUpController } from './sign-up/sign-up.controller.js';
import { SignUpsService } from './sign-up/sign-ups.service.js';

@Module({
  imports: [ClientsModule, OAuthModule, SignInModule, SocialModule, UsersModule],
  controllers: [
    DemandedPasswordController,
    AccountController,
    ChangePasswordController,
    CredentialsController,
    DataController,
    EmailController,
    FinishSignUpController,
    ForgotPasswordController,
    LinkController,
    ProfileController,
    SignUpController,
  ],
  providers: [
    AccountChangesService,
    AccountOverviewService,
    EmailChangesService,
    OwnDataService,
    OwnProfileService,
    ResetRequestsService,
    SignInMethodsService,
    SignUpForm,
    SignUpsService,
  ],
})
export class AccountModule {
  constructor(assets: AssetsService) {
    assets.add('portico.css', new URL('account.css', import.meta.url));
  }
}
