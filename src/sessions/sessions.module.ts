/**
 * Owns browser sessions. The cookie's value is stored only as a hash, and each sign-in gets a new one.
 * Modules above learn that a session ends through its hooks, in the same transaction.
 */

import { Module } from '@nestjs/common';
import { UsersModule } from '../users/users.module.js';
import { SessionsService } from './sessions.service.js';

@Module({ imports: [UsersModule], providers: [SessionsService], exports: [SessionsService] })
export class SessionsModule {}
