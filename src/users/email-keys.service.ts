import { domainToASCII } from 'node:url';
import { Injectable, type OnModuleInit } from '@nestjs/common';
import type { EntityManager } from 'typeorm';
import { Database } from '../platform/database/database.js';
import { Transaction } from '../platform/database/transaction.js';
import { Refusal } from '../platform/http/refusal.js';
import { normaliseEmail, User } from './user.entity.js';

const BATCH_SIZE = 1000;
/** The addresses that may differ from their key. An index of migration 0007 has the same condition. */
const UNUSUAL = "email ~ '[^!#-~]|\\.$'";

/**
 * What all spellings of one address have in common: in any case or Unicode form, with invisible characters,
 * with needless quotes, or with its domain in punycode. Dots and `+` before the `@` are the mail server's business.
 */
export function emailKey(email: string): string {
  const plain = email
    .normalize('NFKC')
    .replace(/\p{Default_Ignorable_Code_Point}/gu, '')
    .trim()
    .toLowerCase();
  const at = plain.lastIndexOf('@');
  if (at < 0) return plain;
  const local = plain
    .slice(0, at)
    .replace(/^"(.*)"$/s, (_, quoted: string) => quoted.replace(/\\(.)/gs, '$1'));
  const domain = plain.slice(at + 1);
  const ascii = /[^ -~]/.test(domain) ? domainToASCII(domain) || domain : domain;
  // Lower-casing gives a sigma at the end of a word a form of its own.
  return `${local.normalize('NFC').replaceAll('ς', 'σ')}@${ascii.replace(/\.$/, '')}`;
}

/** Keeps one address from being two users. Two who have one from before can still sign in, each as they are spelt. */
@Injectable()
export class EmailKeysService implements OnModuleInit {
  constructor(private readonly database: Database) {}

  /** For the users that an earlier release made. */
  async onModuleInit(): Promise<void> {
    const { manager } = this.database;
    for (let count = BATCH_SIZE; count === BATCH_SIZE;) {
      const users = await manager.query<Pick<User, 'id' | 'email'>[]>(
        `SELECT id, email FROM users WHERE email_key IS NULL AND ${UNUSUAL} LIMIT ${BATCH_SIZE}`,
      );
      for (const user of users) await this.store(manager, user);
      count = users.length;
    }
  }

  /** The user with exactly this address, or else the first with an equivalent spelling of it. */
  async holderOf(email: string, manager: EntityManager, otherThan?: string): Promise<User | undefined> {
    const spelt = normaliseEmail(email);
    const key = emailKey(email);
    const found = await manager
      .createQueryBuilder(User, 'user')
      .where('email IN (:spelt, :key) OR email_key = :key', { spelt, key })
      .orderBy('user.id')
      .getMany();
    // The previous release changes an address without its key.
    const holders = found.filter(
      (user) => user.id !== otherThan && (user.email === spelt || emailKey(user.email) === key),
    );
    return holders.find((user) => user.email === spelt) ?? holders[0];
  }

  /** Follows the write of a new address. @throws Refusal if another user has it */
  async claim(tx: Transaction, user: Pick<User, 'id' | 'email'>): Promise<void> {
    await tx.lock(`email ${emailKey(user.email)}`);
    if (await this.holderOf(user.email, tx.manager, user.id)) throw takenEmail();
    await this.store(tx.manager, user);
  }

  private async store(manager: EntityManager, { id, email }: Pick<User, 'id' | 'email'>): Promise<void> {
    await manager.query(`UPDATE users SET email_key = CASE WHEN ${UNUSUAL} THEN $2 END WHERE id = $1`, [
      id,
      emailKey(email),
    ]);
  }
}

export function takenEmail(): Refusal {
  return Refusal.invalidField('email', 'belongs to another user', 'conflict');
}
