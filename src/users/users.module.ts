/**
 * Owns users, groups, passwords, second factors, linked identities and one-time links. An edit of a user goes
 * through `UsersService`, which records the event, keeps one administrator, and ends sessions and tokens when
 * it has to. A password that signs someone in is checked by `PasswordVerifier`, within the guessing limits.
 */

import { Module } from '@nestjs/common';
import { MailModule } from '../mail/mail.module.js';
import { EvenPasswordChecks } from './even-password-checks.js';
import { CodeGuessLimiter } from './factors/code-guess-limiter.js';
import { FactorsService } from './factors/factors.service.js';
import { RecoveryCodesService } from './factors/recovery-codes.service.js';
import { FailedSignInsService } from './failed-sign-ins.service.js';
import { FirstAdministratorService } from './first-administrator.service.js';
import { GroupsService } from './groups.service.js';
import { GuessLimiter } from './guess-limiter.js';
import { IdentitiesService } from './identities/identities.service.js';
import { AccountLinksService } from './links/account-links.service.js';
import { LoginsService } from './logins.service.js';
import { MailLimiter } from './mail-limiter.js';
import { MembersService } from './members.service.js';
import { PasswordVerifier } from './password-verifier.js';
import { UserNotices } from './user-notices.js';
import { UserQueryService } from './user-query.service.js';
import { UsersService } from './users.service.js';

const SERVICES = [
  AccountLinksService,
  CodeGuessLimiter,
  FactorsService,
  FailedSignInsService,
  FirstAdministratorService,
  GroupsService,
  GuessLimiter,
  IdentitiesService,
  LoginsService,
  MailLimiter,
  MembersService,
  PasswordVerifier,
  RecoveryCodesService,
  UserNotices,
  UserQueryService,
  UsersService,
];

@Module({
  imports: [MailModule],
  providers: [...SERVICES, EvenPasswordChecks],
  exports: [...SERVICES, MailModule],
})
export class UsersModule {}
