import { hashSync } from '@node-rs/argon2';
import { randomBytes } from 'node:crypto';
import { startServer, type RunningServer } from '../../src/cli/server.js';
import type { ClientSettings } from '../../src/clients/client-metadata.js';
import { ClientsService } from '../../src/clients/clients.service.js';
import { loadSettings } from '../../src/platform/config/load-settings.js';
import { Database } from '../../src/platform/database/database.js';
import type { Transaction } from '../../src/platform/database/transaction.js';
import { Clock } from '../../src/platform/runtime/clock.js';
import { Logger } from '../../src/platform/runtime/logger.js';
import { systemOrigin } from '../../src/platform/runtime/origin.js';
import type { UserFields } from '../../src/users/user-fields.js';
import { User } from '../../src/users/user.entity.js';
import { UsersService } from '../../src/users/users.service.js';
import { ADMIN, Api, CALLBACK, SECRET_KEY, UNLIMITED, type TestClient, type TestUser } from './api.js';
import { createDatabase, createDatabaseWithKeys, query } from './database.js';
import type { Answer } from './http.js';
import { findFreePort } from './ports.js';
import { eventually } from './wait.js';

const USUAL_PASSWORD = 'correct horse battery';
/** At the least cost, since the suite checks it thousands of times. A password that a test gives is hashed as ever. */
const USUAL_HASH = hashSync(USUAL_PASSWORD, { memoryCost: 8, timeCost: 1 });

/** Real time, plus however far a test has moved it. */
export class TestClock extends Clock {
  private offsetMs = 0;

  override now(): number {
    return Date.now() + this.offsetMs;
  }

  advance(seconds: number): void {
    this.offsetMs += seconds * 1000;
  }

  reset(): void {
    this.offsetMs = 0;
  }
}

/** Settings without their `OAUTH2_` prefix. `{port}` in a value stands for the server's port. */
export type TestSettings = Record<string, string | undefined>;

/** A server in this process, with its own database, a clock that can be moved and a log that can be read. */
export class Portico extends Api {
  readonly clock = new TestClock();
  readonly logs = [];
  private server: RunningServer;

  private constructor(
    readonly port: number,
    readonly settings: TestSettings,
  ) {
    super(`http://localhost:${port}`);
  }

  static async start(settings: TestSettings = {}): Promise<Portico> {
    const port = Number(settings.SERVER_PORT ?? (await findFreePort()));
    const portico = new Portico(port, {
      SECRET_KEY,
      ADMIN_EMAIL: ADMIN.email,
      ADMIN_PASSWORD: ADMIN.password,
      ...UNLIMITED,
      SHUTDOWN_DELAY: '0',
      DATABASE_URL:
        settings.DATABASE_URL ??
        (await ('SECRET_KEY' in settings ? createDatabase() : createDatabaseWithKeys())),
      ...settings,
      SERVER_PORT: String(port),
    });
    await portico.run();
    return portico;
  }

  /** Another server on the same database, under the same issuer. */
  replica(settings: TestSettings = {}): Promise<Portico> {
    return Portico.start({ ISSUER: this.url, ...this.settings, SERVER_PORT: undefined, ...settings });
  }

  async stop(): Promise<void> {
    const { server } = this;
    this.server = undefined;
    await server?.stop();
  }

  get app() {
    return this.server.app;
  }

  sql(sql: string, parameters?: unknown[]) {
    return query(this.settings.DATABASE_URL, sql, parameters);
  }

  transaction<Result>(work: (tx: Transaction) => Promise<Result>): Promise<Result> {
    return this.app.get(Database).transaction(systemOrigin('test'), work);
  }

  /** The log line that explains why a request was refused. */
  refusalOf({ requestId }: Answer) {
    return this.logs.find((line) => line.msg === 'request refused' && line.request_id === requestId);
  }

  /** Why a form that keeps it to itself sent no mail. */
  whyNotMailed({ requestId }: Answer): string | undefined {
    return this.logs.find((line) => /^no .* was mailed$/.test(line.msg) && line.request_id === requestId)
      ?.cause;
  }

  /** Waits until the relay has taken all mail. */
  async mailSent(): Promise<void> {
    await eventually(async () => (await this.sql('SELECT FROM mail_outbox')).length === 0);
  }

  async createUser(fields: UserFields = {}): Promise<TestUser> {
    const login = { email: `${randomBytes(6).toString('hex')}@example.com`, ...fields };
    const hasOwn = 'password' in fields;
    const { id } = await this.transaction(async (tx) => {
      const user = await this.app.get(UsersService).create(tx, login);
      if (!hasOwn) await tx.manager.update(User, { id: user.id }, { passwordHash: USUAL_HASH });
      return user;
    });
    return { id, email: login.email ?? login.username, password: hasOwn ? fields.password : USUAL_PASSWORD };
  }

  /** A client as an operator makes it, with all four grants unless it is public. */
  async createClient(
    settings: ClientSettings = {},
    { id, secret }: Partial<TestClient> = {},
  ): Promise<TestClient> {
    const machine = settings.token_endpoint_auth_method === 'none' ? [] : ['client_credentials'];
    const defaults = {
      redirect_uris: [CALLBACK],
      grant_types: ['authorization_code', 'refresh_token', 'password', ...machine],
      scope: 'openid profile email address phone groups read write',
    };
    const definition = { source: 'admin', id, secret, settings: { ...defaults, ...settings } } as const;
    const saved = await this.transaction((tx) => this.app.get(ClientsService).create(tx, definition));
    return { id: saved.client.id, secret: secret ?? saved.secret };
  }

  private async run(): Promise<void> {
    const variables = Object.entries(this.settings).map(([name, value]) => [
      `OAUTH2_${name}`,
      value?.replaceAll('{port}', String(this.port)),
    ]);
    const settings = loadSettings(Object.fromEntries(variables));
    const logger = new Logger(settings.logLevel, { write: (line) => this.logs.push(JSON.parse(line)) });
    this.server = await startServer({ settings, logger, clock: this.clock }, () => undefined);
  }
}

/** Runs `test` against a server of its own. */
export async function withPortico(
  settings: TestSettings,
  test: (portico: Portico) => Promise<void>,
): Promise<void> {
  const portico = await Portico.start(settings);
  try {
    await test(portico);
  } finally {
    await portico.stop();
  }
}
