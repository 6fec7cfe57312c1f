/**
 * Decides who may have what: which client, grant, user, scope, claim and API, who administers this server, which
 * ways of signing in count, when a second factor or a recent sign-in is due, who may sign up, and what users may
 * change themselves. Every path that issues or accepts a token asks `AccessPolicy`, so a new rule is added here and
 * nowhere else. It owns the roles, writes nothing else, and knows nothing of how a request arrived or is answered.
 */

import { Global, Module } from '@nestjs/common';
import { ClientsModule } from '../clients/clients.module.js';
import { UsersModule } from '../users/users.module.js';
import { AccessPolicy } from './access-policy.js';
import { ConnectionPolicy } from './connection-policy.js';
import { RecentSignInPolicy } from './recent-sign-in-policy.js';
import { RightsService } from './rights.service.js';
import { RolesService } from './roles/roles.service.js';
import { RulebookService } from './rulebook.service.js';
import { SecondFactorPolicy } from './second-factor-policy.js';
import { SelfServicePolicy } from './self-service-policy.js';
import { SignUpRules } from './sign-up-rules.js';

const SERVICES = [
  AccessPolicy,
  ConnectionPolicy,
  RecentSignInPolicy,
  RightsService,
  RolesService,
  RulebookService,
  SecondFactorPolicy,
  SelfServicePolicy,
  SignUpRules,
];

@Global()
@Module({
  imports: [ClientsModule, UsersModule],
  providers: SERVICES,
  exports: SERVICES,
})
export class AccessModule {}
