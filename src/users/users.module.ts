import { Module } from '@nestjs/common';
import { MailModule } from '../platform/mail/mail.module.js';
import { EmailKeys } from './email-keys.js';
import { CodeGuessLimiter } from './factors/code-guess-limiter.js';
import { Factors } from './factors/factors.js';
import { RecoveryCodes } from './factors/recovery-codes.js';
import { FailedSignIns } from './failed-sign-ins.js';
import { FirstAdministrator } from './first-administrator.js';
import { Groups } from './groups.js';
import { GuessLimiter } from './guess-limiter.js';
import { Identities } from './identities/identities.js';
import { AccountLinks } from './links/account-links.js';
import { PasswordCheck } from './password-check.js';
import { UserDirectory } from './user-directory.js';
import { Users } from './users.js';

const SERVICES = [
  AccountLinks,
  CodeGuessLimiter,
  Factors,
  FailedSignIns,
  FirstAdministrator,
  Groups,
  GuessLimiter,
  Identities,
  PasswordCheck,
  RecoveryCodes,
  UserDirectory,
  Users,
];

@Module({ imports: [MailModule], providers: [...SERVICES, EmailKeys], exports: SERVICES })
export class UsersModule {}
