import { Injectable, type OnModuleInit } from '@nestjs/common';
import { domainToASCII } from 'node:url';
import type { EntityManager } from 'typeorm';
import { Database } from '../platform/database/database.js';
import { preparedFinder } from '../platform/database/entity-statements.js';
import { insertRows } from '../platform/database/insert-rows.js';
import { Transaction } from '../platform/database/transaction.js';
import { Refusal } from '../platform/http/refusal.js';
import { sortedSet } from '../platform/runtime/name-lists.js';
import { type Logins, LOGINS, normaliseEmail, User } from './user.entity.js';

const BATCH_SIZE = 1000;
/** The addresses that may differ from their key. An index of migration 0007 has the same condition. */
const UNUSUAL_ADDRESS = /[^!#-~]|\.$/;
const UNUSUAL = `email ~ '${UNUSUAL_ADDRESS.source}'`;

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

/**
 * Keeps one address or username from being two users.
 * A username has a key as an address does, so neither can stand for the other.
 * Two who have one address from before can still sign in, each as they are spelt.
 */
@Injectable()
export class LoginsService implements OnModuleInit {
  private readonly withAddress;
  private readonly withUsername;

  constructor(private readonly database: Database) {
    this.withAddress = preparedFinder(
      database,
      User,
      'WHERE email IN ($1, $2) OR email_key = $2 ORDER BY id',
    );
    this.withUsername = preparedFinder(database, User, 'WHERE username_key = $1');
  }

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
  async byAddress(email: string, manager: EntityManager, otherThan?: string): Promise<User | undefined> {
    const spelt = normaliseEmail(email);
    const key = emailKey(email);
    const found = await this.withAddress([spelt, key], manager);
    // The previous release changes an address without its key.
    const holders = found.filter(
      (user) => user.id !== otherThan && (user.email === spelt || emailKey(user.email) === key),
    );
    return holders.find((user) => user.email === spelt) ?? holders[0];
  }

  async byUsername(username: string, manager: EntityManager, otherThan?: string): Promise<User | undefined> {
    const [user] = await this.withUsername([emailKey(username)], manager);
    return user && user.id !== otherThan ? user : undefined;
  }

  /** Follows the write of a new address or username. @throws Refusal if another user has it as either */
  async claim(tx: Transaction, user: User, fields: readonly (keyof Logins)[]): Promise<void> {
    const { manager } = tx;
    // In one order, or two users who swap names could wait for each other.
    for (const key of sortedSet(fields.flatMap((field) => (user[field] ? emailKey(user[field]) : []))))
      await tx.lock(`email ${key}`);
    for (const field of fields) {
      const login = user[field];
      if (
        login &&
        ((await this.byAddress(login, manager, user.id)) ?? (await this.byUsername(login, manager, user.id)))
      )
        throw takenLogin(field);
    }
    if (fields.includes('email')) await this.store(manager, user);
    if (fields.includes('username'))
      await manager.query('UPDATE users SET username_key = $2 WHERE id = $1', [
        user.id,
        user.username && emailKey(user.username),
      ]);
  }

  /** By key, the user who has each as an address or a username. */
  async holdersOf(tx: Transaction, keys: string[]): Promise<Map<string, string>> {
    const users = await tx.manager.query<(Logins & { id: string })[]>(
      `SELECT id, email, username FROM users WHERE email = ANY ($1)
       UNION ALL SELECT id, email, username FROM users WHERE email_key = ANY ($1)
       UNION ALL SELECT id, email, username FROM users WHERE username_key = ANY ($1)`,
      [keys],
    );
    return new Map(
      users.flatMap((user) => LOGINS.map((field) => [emailKey(user[field] ?? ''), user.id] as const)),
    );
  }

  /** For one who holds `NAMES_LOCK` alone, and has found that no one has these users' names. */
  insertAll(tx: Transaction, users: User[]): Promise<void> {
    return insertRows(tx.manager, User, users, {
      email_key: ({ email }) => (UNUSUAL_ADDRESS.test(email) ? emailKey(email) : null),
      username_key: ({ username }) => username && emailKey(username),
    });
  }

  private async store(manager: EntityManager, { id, email }: Pick<User, 'id' | 'email'>): Promise<void> {
    await manager.query(`UPDATE users SET email_key = CASE WHEN ${UNUSUAL} THEN $2 END WHERE id = $1`, [
      id,
      emailKey(email),
    ]);
  }
}

export function isTakenLogin(error: unknown): error is Refusal {
  return error instanceof Refusal && error.code === 'conflict' && error.field === 'email';
}

export function takenLogin(field: keyof Logins): Refusal {
  return Refusal.invalidField(field, 'belongs to another user', 'conflict');
}
