/**
 * Mail to users. It is written in their language, and stored encrypted in the transaction of the change that causes
 * it. Any replica then sends it, at least once. One that cannot be sent stays for an administrator to see.
 */

import { Module } from '@nestjs/common';
import { Mailer } from '../platform/mail/mailer.js';
import { MailComposer } from './mail-composer.js';
import { MailOutbox } from './mail-outbox.js';
import { MailSender } from './mail-sender.js';
import { UndeliveredMailService } from './undelivered-mail.service.js';

const SERVICES = [MailComposer, MailOutbox, MailSender, UndeliveredMailService];

@Module({ providers: [...SERVICES, Mailer], exports: SERVICES })
export class MailModule {}
