import { Global, Module } from '@nestjs/common';
import { ClientsModule } from '../clients/clients.module.js';
import { UsersModule } from '../users/users.module.js';
import { AccessPolicy } from './access-policy.js';
import { RecentSignInPolicy } from './recent-sign-in-policy.js';
import { SecondFactorPolicy } from './second-factor-policy.js';

/** Decides who may have what. It writes nothing, and knows nothing of how a request arrived or is answered. */
@Global()
@Module({
  imports: [ClientsModule, UsersModule],
  providers: [AccessPolicy, RecentSignInPolicy, SecondFactorPolicy],
  exports: [AccessPolicy, RecentSignInPolicy, SecondFactorPolicy],
})
export class AccessModule {}
