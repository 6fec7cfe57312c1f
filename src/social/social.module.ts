/**
 * Signs users in through upstream providers, one class each, and links them to accounts. An identity is its
 * issuer and subject, never its email address. `state` is tied to one browser and one provider, and works
 * once.
 */

import { Module } from '@nestjs/common';
import { ClientsModule } from '../clients/clients.module.js';
import { SignInModule } from '../sign-in/sign-in.module.js';
import { UsersModule } from '../users/users.module.js';
import { LinkingController } from './linking.controller.js';
import { LinkingService } from './linking.service.js';
import { SocialAccountsService } from './social-accounts.service.js';
import { SocialProvidersService } from './social-providers.service.js';
import { SocialSignInService } from './social-sign-in.service.js';
import { SocialController } from './social.controller.js';
import { UpstreamLoginService } from './upstream-login.service.js';

@Module({
  imports: [ClientsModule, SignInModule, UsersModule],
  controllers: [LinkingController, SocialController],
  providers: [
    LinkingService,
    SocialAccountsService,
    SocialProvidersService,
    SocialSignInService,
    UpstreamLoginService,
  ],
  exports: [SocialProvidersService],
})
export class SocialModule {}
