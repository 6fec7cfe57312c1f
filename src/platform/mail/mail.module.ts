/**
 * Sends mail over SMTP, if a relay is configured. A mail that the relay does not take is logged and reported
 * to the caller, and is not tried again. Send only after the commit: a mail cannot be rolled back.
 */

import { Module } from '@nestjs/common';
import { Mailer } from './mailer.js';

@Module({ providers: [Mailer], exports: [Mailer] })
export class MailModule {}
