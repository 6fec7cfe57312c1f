import { Column, Entity, PrimaryColumn } from 'typeorm';
import { Keyring } from '../platform/crypto/keyring.js';
import type { Mail } from '../platform/mail/mailer.js';
import type { MailKind } from './mail-kinds.js';

const PURPOSE = 'queued mail';

/** A mail that the relay has yet to take. */
@Entity('mail_outbox')
export class QueuedMail {
  @PrimaryColumn('uuid')
  id!: string;

  @Column('text')
  kind!: MailKind;

  @Column('uuid', { nullable: true })
  userId!: string | null;

  @Column('text')
  requestId!: string;

  /** The whole mail, with its recipient. */
  @Column('bytea')
  encrypted!: Buffer;

  @Column('integer')
  attempts!: number;

  /** Why the last attempt failed. */
  @Column('text', { nullable: true })
  error!: string | null;

  /** The next attempt, or the end of a replica's lease on it. Null once it has been given up. */
  @Column('timestamptz', { nullable: true })
  dueAt!: Date | null;

  /** When its link or its code stops working. */
  @Column('timestamptz', { nullable: true })
  uselessAt!: Date | null;

  @Column('timestamptz')
  createdAt!: Date;

  @Column('timestamptz')
  expiresAt!: Date;
}

export function sealMail(mail: Mail, keyring: Keyring): Buffer {
  return keyring.encrypt(PURPOSE, JSON.stringify(mail));
}

export function openMail({ encrypted }: QueuedMail, keyring: Keyring): Mail {
  return JSON.parse(keyring.decrypt(PURPOSE, encrypted).toString()) as Mail;
}
