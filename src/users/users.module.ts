import { Module } from '@nestjs/common';
import { FirstAdministrator } from './first-administrator.js';
import { Groups } from './groups.js';
import { GuessLimiter } from './guess-limiter.js';
import { PasswordCheck } from './password-check.js';
import { Users } from './users.js';

const SERVICES = [FirstAdministrator, Groups, GuessLimiter, PasswordCheck, Users];

@Module({ providers: SERVICES, exports: SERVICES })
export class UsersModule {}
