/**
 * Decides who may have what: which client, grant, user, scope and API, and when a second factor or a recent
 * sign-in is due. Every path that issues or accepts a token asks `AccessPolicy`, so a new rule is added here
 * and nowhere else. It writes nothing, and knows nothing of how a request arrived or is answered.
 */

import { Global, Module } from '@nestjs/common';
import { ClientsModule } from '../clients/clients.module.js';
import { UsersModule } from '../users/users.module.js';
import { AccessPolicy } from './access-policy.js';
import { RecentSignInPolicy } from './recent-sign-in-policy.js';
import { SecondFactorPolicy } from './second-factor-policy.js';

@Global()
@Module({
  imports: [ClientsModule, UsersModule],
  providers: [AccessPolicy, RecentSignInPolicy, SecondFactorPolicy],
  exports: [AccessPolicy, RecentSignInPolicy, SecondFactorPolicy],
})
export class AccessModule {}
