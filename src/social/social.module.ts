import { Module } from '@nestjs/common';
import { ClientsModule } from '../clients/clients.module.js';
import { SignInModule } from '../sign-in/sign-in.module.js';
import { UsersModule } from '../users/users.module.js';
import { LinkingController } from './linking.controller.js';
import { Linking } from './linking.js';
import { SocialAccounts } from './social-accounts.js';
import { SocialProviders } from './social-providers.js';
import { SocialSignIn } from './social-sign-in.js';
import { SocialTrips } from './social-trips.js';
import { SocialController } from './social.controller.js';

@Module({
  imports: [ClientsModule, SignInModule, UsersModule],
  controllers: [LinkingController, SocialController],
  providers: [Linking, SocialAccounts, SocialProviders, SocialSignIn, SocialTrips],
  exports: [SocialProviders],
})
export class SocialModule {}
