import { Injectable } from '@nestjs/common';
import { randomUUID } from 'node:crypto';
import { type FindOptionsWhere, In, MoreThan, Not } from 'typeorm';
import { validate as isUuid } from 'uuid';
import { EventRecorder } from '../events/event-recorder.js';
import { rowAdder } from '../events/sql-change.js';
import { Settings } from '../platform/config/settings.js';
import { Keyring } from '../platform/crypto/keyring.js';
import { randomToken } from '../platform/crypto/random.js';
import { batchedFinder } from '../platform/database/entity-statements.js';
import { Database } from '../platform/database/database.js';
import { Hooks } from '../platform/database/hooks.js';
import type { Transaction } from '../platform/database/transaction.js';
import { CookiesService } from '../platform/http/cookies.service.js';
import { FormSubmissionsService } from '../platform/http/form-submissions.service.js';
import { Refusal } from '../platform/http/refusal.js';
import { header, originOf, type Reply, type Request } from '../platform/http/request.js';
import { text } from '../platform/i18n/text.js';
import { Clock } from '../platform/runtime/clock.js';
import { ViewsService } from '../platform/views/views.service.js';
import { whilePasswordIsUnchanged } from '../users/unchanged-password.js';
import type { User } from '../users/user.entity.js';
import { UsersService } from '../users/users.service.js';
import { isDueForTouch, sessionEnd } from './session-lifetime.js';
import { Session } from './session.entity.js';

const COOKIE = 'session';
const SECRET_PURPOSE = 'session';

export interface SignedIn {
  session: Session;
  user: User;
}

/** Who has just proved who they are, and how. */
export interface Proof {
  user: User;
  /** As `amr` values. */
  methods: string[];
  connection?: string;
  /** When they did at the provider, if that was not just now. */
  authenticatedAt?: Date | 'unknown';
}

/** Browser sessions. The cookie holds a random secret, and the database its keyed hash. */
@Injectable()
export class SessionsService {
  /** Runs before sessions are ended on purpose, not when they expire. */
  readonly ending = new Hooks<Session[]>();
  /** Each is called with the reply that signs a browser in or out. */
  readonly cookieChanged: ((reply: Reply) => void)[] = [];
  private readonly bySecretHash;
  private readonly byId;
  private readonly withSession;

  constructor(
    private readonly database: Database,
    private readonly users: UsersService,
    private readonly cookies: CookiesService,
    private readonly keyring: Keyring,
    private readonly events: EventRecorder,
    private readonly settings: Settings,
    private readonly clock: Clock,
    submissions: FormSubmissionsService,
    views: ViewsService,
  ) {
    views.identifyReader = (request) => this.peek(request);
    // By its cookie, not its id: a reply must not put back a cookie that has been replaced since.
    submissions.conditions.set(
      'session',
      async (hash) => (await this.bySecretHash(Buffer.from(hash, 'hex'))) !== undefined,
    );
    this.bySecretHash = batchedFinder(database, Session, 'secretHash');
    this.byId = batchedFinder(database, Session, 'id');
    this.withSession = rowAdder(database, Session, { replaces: true });
    users.accessEnded.add((tx, { userId, reason, keptSessionId }) =>
      this.endWhere(tx, { userId, ...(keptSessionId && { id: Not(keptSessionId) }) }, reason),
    );
  }

  async current(request: Request): Promise<SignedIn | undefined> {
    const signedIn = await this.peek(request);
    if (!signedIn) return undefined;
    await this.noteUse(signedIn.session);
    restOn(request, signedIn.session);
    return signedIn;
  }

  /** The same without counting as a use, for a request that no person made. */
  async peek(request: Request): Promise<SignedIn | undefined> {
    const secret = this.cookies.read(request, COOKIE);
    if (!secret) return undefined;
    const session = await this.bySecretHash(this.keyring.hash(SECRET_PURPOSE, secret));
    if (!session || !this.isAlive(session)) return undefined;
    const user = await this.users.find(session.userId);
    if (!user || user.disabled) return undefined;
    request.preferences = user.profile;
    return { session, user };
  }

  /** When a session ends unless it is used again. Undefined for one that is gone. */
  async endOf(id: string | undefined): Promise<Date | undefined> {
    const session = id && (await this.byId(id));
    return session ? sessionEnd(session, this.settings) : undefined;
  }

  async keepAlive(id: string | undefined): Promise<void> {
    const session = id && this.settings.sessionIdleTimeout && (await this.byId(id));
    if (session && this.isAlive(session)) await this.noteUse(session);
  }

  /** Signs the browser in. The cookie always changes; the session's id stays if the same user signs in again. */
  async begin(reply: Reply, proof: Proof, clientId?: string): Promise<Session> {
    const { user, methods, connection, authenticatedAt } = proof;
    const { request } = reply;
    const previous = (await this.current(request))?.session;
    const continued = previous?.userId === user.id ? previous : undefined;
    const secret = randomToken();
    const session: Session = {
      id: continued?.id ?? randomUUID(),
      secretHash: this.keyring.hash(SECRET_PURPOSE, secret),
      userId: user.id,
      methods,
      connection: connection ?? null,
      authenticatedAt: authenticatedAt instanceof Date ? authenticatedAt : this.clock.date(),
      isOfUnknownAge: authenticatedAt === 'unknown',
      lastUsedAt: authenticatedAt instanceof Date ? this.clock.date() : null,
      address: request.address,
      userAgent: header(request, 'user-agent')?.slice(0, 300) ?? '',
      createdAt: continued?.createdAt ?? this.clock.date(),
      expiresAt: this.clock.secondsFromNow(this.settings.sessionExpiration),
    };
    const origin = originOf(request);
    if (previous && !continued)
      await this.database.transaction(origin, (tx) =>
        this.endWhere(tx, { id: previous.id }, 'another user signed in'),
      );
    const metadata = { methods: methods.join(' '), session_id: session.id, connection };
    const event = { type: 'user_authenticated', userId: user.id, clientId, metadata } as const;
    const change = this.withSession(whilePasswordIsUnchanged(user), session);
    if (!(await this.events.recordWith(origin, [event], change)))
      throw new Refusal('access_denied', text('login.account_changed'), {
        cause: `user ${user.id} was disabled, or their password changed, during the sign-in`,
        fix: 'Sign in again, with the new password.',
      });
    this.cookies.write(reply, COOKIE, secret, this.settings.sessionExpiration);
    for (const listener of this.cookieChanged) listener(reply);
    restOn(request, session);
    return session;
  }

  /** Locks the session's user, and refuses if the session has ended meanwhile, so that nothing slips in behind a reset. */
  async lockUser(tx: Transaction, { id, userId }: Session): Promise<User> {
    const user = await this.users.lock(tx, userId);
    if (await tx.manager.existsBy(Session, { id })) return user;
    throw new Refusal('access_denied', text('error.session_ended'), {
      cause: 'the session ended while the request ran',
      fix: 'Sign in again.',
    });
  }

  /** The cookie changes again. The time of signing in does not, or a factor could pass off an old session as recent. */
  async addSecondFactor(tx: Transaction, reply: Reply, session: Session, method: string): Promise<void> {
    const { id, userId, secretHash, expiresAt } = session;
    const secret = randomToken();
    const methods = [...new Set([...session.methods, method, 'mfa'])];
    const changes = { methods, secretHash: this.keyring.hash(SECRET_PURPOSE, secret) };
    const { affected } = await tx.manager.update(Session, { id, secretHash }, changes);
    if (!affected)
      throw new Refusal('access_denied', text('error.session_changed'), {
        cause: 'another tab changed or ended the session while the request ran',
        fix: 'Sign in again.',
      });
    const metadata = { methods: methods.join(' '), session_id: id };
    this.events.record(tx, {
      type: 'second_factor_verified',
      userId,
      clientId: reply.request.clientId,
      metadata,
    });
    const secondsLeft = Math.ceil((expiresAt.getTime() - this.clock.now()) / 1000);
    tx.afterCommit(() => {
      this.cookies.write(reply, COOKIE, secret, secondsLeft);
      restOn(reply.request, changes);
    });
  }

  async signOut(reply: Reply, session: Session, clientId?: string): Promise<void> {
    await this.database.transaction(originOf(reply.request), (tx) => this.logOut(tx, session, clientId));
    this.forgetBrowser(reply);
  }

  /** For a browser whose session has ended. */
  forgetBrowser(reply: Reply): void {
    // A repeat of the form is to get this reply, although the session is gone.
    reply.request.submission?.restsOn.delete('session');
    this.cookies.clear(reply, COOKIE);
    for (const listener of this.cookieChanged) listener(reply);
  }

  /** The same without the browser. A session that is gone already is no error. */
  async endForClient(
    tx: Transaction,
    userId: string,
    id: string | undefined,
    clientId: string,
  ): Promise<void> {
    const session = id && isUuid(id) && (await tx.manager.findOneBy(Session, { id, userId }));
    if (session) await this.logOut(tx, session, clientId);
  }

  /** Each with the time at which it ends unless it is used again. */
  async listFor(userId: string): Promise<Session[]> {
    const where = { userId, expiresAt: MoreThan(this.clock.date()) };
    const order = { authenticatedAt: 'DESC' } as const;
    const sessions = await this.database.manager.find(Session, { where, order, take: 200 });
    return sessions
      .filter((session) => this.isAlive(session))
      .map((session) => ({ ...session, expiresAt: sessionEnd(session, this.settings) }));
  }

  async end(tx: Transaction, userId: string, sessionId: string): Promise<void> {
    const ended =
      isUuid(sessionId) && (await this.endWhere(tx, { userId, id: sessionId }, 'ended on request'));
    if (!ended) throw Refusal.notFound('session');
  }

  async endOthers(tx: Transaction, { id, userId }: Session): Promise<void> {
    await this.endWhere(tx, { userId, id: Not(id) }, 'ended on request');
  }

  private isAlive(session: Session): boolean {
    return !this.clock.hasPassed(sessionEnd(session, this.settings));
  }

  private async noteUse(session: Session): Promise<void> {
    if (isDueForTouch(session, this.settings, this.clock.now()))
      await this.database.manager.update(Session, { id: session.id }, { lastUsedAt: this.clock.date() });
  }

  private async endWhere(tx: Transaction, where: FindOptionsWhere<Session>, reason: string): Promise<number> {
    const sessions = await tx.manager.findBy(Session, where);
    if (sessions.length > 0) await this.remove(tx, sessions);
    for (const { id, userId } of sessions) {
      this.events.record(tx, { type: 'session_ended', userId, metadata: { session_id: id, reason } });
    }
    return sessions.length;
  }

  private async logOut(tx: Transaction, session: Session, clientId?: string): Promise<void> {
    await this.remove(tx, [session]);
    const metadata = { session_id: session.id };
    this.events.record(tx, { type: 'user_logout', userId: session.userId, clientId, metadata });
  }

  private async remove(tx: Transaction, sessions: Session[]): Promise<void> {
    await this.ending.run(tx, sessions);
    await tx.manager.delete(Session, { id: In(sessions.map(({ id }) => id)) });
  }
}

function restOn({ submission }: Request, { secretHash }: Pick<Session, 'secretHash'>): void {
  submission?.restsOn.set('session', secretHash.toString('hex'));
}
