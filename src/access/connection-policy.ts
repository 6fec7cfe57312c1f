import { Injectable } from '@nestjs/common';
import { Connection, DIRECTORY_ISSUER } from '../connections/connection.entity.js';
import { ConnectionsService } from '../connections/connections.service.js';
import { Transaction } from '../platform/database/transaction.js';
import { type Explanation, Refusal } from '../platform/http/refusal.js';
import { Text, text } from '../platform/i18n/text.js';
import { Fault } from '../platform/runtime/errors.js';
import type { SignedIn } from '../sessions/sessions.service.js';
import { IdentitiesService } from '../users/identities/identities.service.js';
import { Identity } from '../users/identities/identity.entity.js';
import { PasswordVerifier } from '../users/password-verifier.js';
import { hasAddress, hasUnprovenEmail, LOGINS, User } from '../users/user.entity.js';
import { UsersService } from '../users/users.service.js';
import { RightsService } from './rights.service.js';

/** A way of signing in that does not count for this user. */
export interface Barred extends Explanation {
  /** What the user is told. */
  description: Text;
  /** The connection that they have to use. */
  required?: Connection;
}

/** Which ways of signing in count for a user. Every sign-in asks it, and so does every app's request that finds a session. */
@Injectable()
export class ConnectionPolicy {
  /** Set by the directories' watcher. It asks them now, and throws if one cannot say. */
  findAbsence?: (identities: Identity[]) => Promise<Barred | undefined>;

  constructor(
    private readonly connections: ConnectionsService,
    private readonly identities: IdentitiesService,
    private readonly users: UsersService,
    private readonly rights: RightsService,
    passwords: PasswordVerifier,
  ) {
    passwords.policy = {
      findBar: (user) => this.findBar(user, null),
      confirm: (user) => this.confirm(user, null),
    };
  }

  /** @param through the name of the connection that the user came through, or null for a password or a passkey */
  async findBar(user: User, through: string | null, clientId?: string): Promise<Barred | undefined> {
    const required = await this.requiredFor(user);
    if (required && required.name !== through)
      return {
        required,
        description: text('provider.required', { provider: required.label }),
        cause: `user ${user.id} is at a domain that requires the connection ${required.name}`,
        fix: 'Have them sign in through it, or turn off its required.',
      };
    if (through === null) return undefined;
    const connection = await this.connections.find(through);
    return connection?.isOfferedTo(clientId)
      ? undefined
      : notOffered(connection ?? { name: through, label: through });
  }

  /** Whether a session still opens this server's own pages. */
  async counts({ user, session }: SignedIn): Promise<boolean> {
    return !(await this.findBar(user, session.connection));
  }

  /** For a new sign-in. @throws Refusal */
  async assertSignIn(user: User, through: string | null, clientId?: string): Promise<void> {
    const outcome = (await this.findBar(user, through, clientId)) ?? (await this.confirm(user, through));
    if ('cause' in outcome) throw refusalOfBar(outcome);
  }

  /** The connection that has this user's password, so that they cannot set one here. */
  async keeperOfPassword(user: User): Promise<Connection | undefined> {
    const required = await this.requiredFor(user);
    return required ?? (user.passwordHash ? undefined : (await this.directoriesOf(user))[0]?.connection);
  }

  /** Why reading the user's mail must not be enough to get into their account, by a reset link or a code. */
  async findMailboxFault(user: User): Promise<Fault | undefined> {
    if (user.disabled) return new Fault(`user ${user.id} is disabled`);
    if (!hasAddress(user)) return new Fault(`user ${user.id} has no address`);
    if (hasUnprovenEmail(user))
      return new Fault(`user ${user.id} signed up by themselves, and their address is not verified`);
    const keeper = await this.keeperOfPassword(user);
    return keeper && new Fault(`the connection ${keeper.name} has the password of user ${user.id}`);
  }

  /** @throws Refusal if a connection has their password */
  async assertOwnPassword(user: User): Promise<void> {
    const keeper = await this.keeperOfPassword(user);
    if (keeper)
      throw new Refusal('conflict', text('password.kept', { provider: keeper.label }), {
        cause: `user ${user.id} signs in through the connection ${keeper.name}`,
        fix: 'Have them change it there.',
      });
  }

  /** Whether a user may not unlink an identity: they would slip out of their directory's reach, or lose their only way in. */
  async isBinding(user: User, identityId: string, tx?: Transaction): Promise<boolean> {
    const identity = (await this.identities.listFor(user.id, tx)).find(
      ({ id }) => id === identityId.toLowerCase(),
    );
    const connection = identity && (await this.connections.find(identity.provider, tx?.manager));
    return connection !== undefined && (connection.isDirectory || isRequiredOf(user, connection));
  }

  /** One whom no connection can shut out: a full administrator with a password here, or any who is not linked to it. */
  private async isLocalAdministrator(user: User, { name }: Connection): Promise<boolean> {
    if (hasOwnWayIn(user)) return true;
    if (!(await this.rights.administers(user))) return false;
    return !(await this.identities.listFor(user.id)).some(({ provider }) => provider === name);
  }

  /** A sign-in that goes round a user's directory counts only while they are still in it. @returns them, with their groups as of now */
  private async confirm(user: User, through: string | null): Promise<User | Barred> {
    const others = (await this.directoriesOf(user)).filter(
      ({ connection }) => connection.name !== through && !connection.settings.disabled,
    );
    if (others.length === 0 || hasOwnWayIn(user)) return user;
    const bar = await this.findAbsence?.(others.map(({ identity }) => identity));
    return bar ?? { ...user, groups: (await this.users.find(user.id))?.groups ?? [] };
  }

  private async requiredFor(user: User): Promise<Connection | undefined> {
    const connection = (await this.connections.list()).find((one) => isRequiredOf(user, one));
    return connection && !(await this.isLocalAdministrator(user, connection)) ? connection : undefined;
  }

  private async directoriesOf(user: User): Promise<{ identity: Identity; connection: Connection }[]> {
    const directories = (await this.connections.list()).filter(({ isDirectory }) => isDirectory);
    if (directories.length === 0) return [];
    return (await this.identities.listFor(user.id)).flatMap((identity) => {
      const connection = directories.find(({ name }) => name === identity.provider);
      return connection && identity.issuer === DIRECTORY_ISSUER ? { identity, connection } : [];
    });
  }
}

/** A full administrator with a password here. Nothing outside can shut them out. */
export function hasOwnWayIn({ admin, passwordHash }: User): boolean {
  return admin && passwordHash !== null;
}

function isRequiredOf(user: User, connection: Connection): boolean {
  return (
    connection.settings.required === true && LOGINS.some((login) => connection.owns(user[login] ?? undefined))
  );
}

export function notOffered({ name, label }: Pick<Connection, 'name' | 'label'>): Barred {
  return {
    description: text('provider.not_offered', { provider: label }),
    cause: `the connection ${name} is disabled, or is not offered to this client`,
    fix: 'Enable the connection, or add the client to its clients.',
  };
}

export function refusalOfBar({ description, cause, fix }: Barred): Refusal {
  return new Refusal('access_denied', description, { cause, fix });
}
