import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { existsSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { query } from './database.js';
import { findFreePort } from './ports.js';
import { giveToOrdinaryUser, ORDINARY_USER, processTree, signalAll, stillRunning } from './process-tree.js';
import { Program, scratchFolder } from './process.js';
import { eventually } from './wait.js';

const DEBIAN_FOLDER = '/usr/lib/postgresql';

/** A program of the oldest PostgreSQL that Debian has installed, or else the one on PATH. */
export function postgresProgram(name: string): string {
  return existsSync(DEBIAN_FOLDER)
    ? join(DEBIAN_FOLDER, readdirSync(DEBIAN_FOLDER).sort()[0], 'bin', name)
    : name;
}

/** A PostgreSQL of the test's own, with the default durability, that can be crashed and frozen. */
export class PostgresServer {
  private readonly folder = scratchFolder();
  private program: Program;

  private constructor(
    readonly port: number,
    private readonly options: string[],
  ) {}

  /** @param files written into its data folder, such as certificates or `pg_hba.conf` */
  static async start(options: string[] = [], files: Record<string, string> = {}): Promise<PostgresServer> {
    const server = new PostgresServer(await findFreePort(), options);
    const { folder } = server;
    giveToOrdinaryUser(folder);
    const init = [
      '-D',
      folder,
      '-U',
      'postgres',
      '--auth=trust',
      '--encoding=UTF8',
      '--locale=C',
      '--no-sync',
    ];
    execFileSync(postgresProgram('initdb'), init, { ...ORDINARY_USER, cwd: '/' });
    for (const [name, content] of Object.entries(files))
      writeFileSync(join(folder, name), content, { mode: 0o600 });
    giveToOrdinaryUser(folder);
    await server.run();
    await query(server.urlOf('postgres', 'postgres'), 'CREATE ROLE portico LOGIN');
    return server;
  }

  /** Owned by a role without privileges, as a managed database is. */
  async createDatabase(): Promise<string> {
    const name = `test_${randomBytes(8).toString('hex')}`;
    await query(this.urlOf('postgres', 'postgres'), `CREATE DATABASE ${name} OWNER portico`);
    return this.urlOf(name, 'portico');
  }

  async run(): Promise<void> {
    const where = ['-D', this.folder, '-h', '127.0.0.1', '-p', String(this.port), '-k', ''];
    const args = [...where, ...this.options.flatMap((option) => ['-c', option])];
    this.program = new Program(postgresProgram('postgres'), args, { ...ORDINARY_USER, cwd: '/' });
    await this.program.printed(/ready to accept connections/);
  }

  async crash(): Promise<void> {
    const processes = this.signal('SIGKILL');
    await this.program.ended;
    await eventually(() => stillRunning(processes).length === 0);
  }

  /** Connections stay open and new ones are accepted, but nothing is answered. */
  async whileFrozen(work: () => Promise<unknown>): Promise<void> {
    const processes = this.signal('SIGSTOP');
    try {
      await work();
    } finally {
      signalAll(processes, 'SIGCONT');
    }
  }

  private signal(signal: NodeJS.Signals): number[] {
    // First of all, so that it starts no process that the list would miss.
    this.program.child.kill('SIGSTOP');
    const processes = processTree(this.program.child.pid);
    signalAll(processes, signal);
    return processes;
  }

  private urlOf(database: string, role: string): string {
    return `postgres://${role}@127.0.0.1:${this.port}/${database}`;
  }
}

/** Puts a PgBouncer in transaction mode before a database, and answers with the URL that leads through it. */
export async function behindPgBouncer(databaseUrl: string): Promise<string> {
  const url = new URL(databaseUrl);
  const port = await findFreePort();
  const folder = scratchFolder();
  writeFileSync(
    join(folder, 'pgbouncer.ini'),
    `[databases]
* = host=127.0.0.1 port=${url.port} user=${url.username}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = ${port}
unix_socket_dir =
auth_type = any
pool_mode = transaction
default_pool_size = 5
server_round_robin = 1
`,
  );
  giveToOrdinaryUser(folder);
  const env = { PATH: `${process.env.PATH}:/usr/sbin` };
  await new Program('pgbouncer', ['pgbouncer.ini'], { ...ORDINARY_USER, cwd: folder, env }).printed(
    /process up/,
  );
  url.port = String(port);
  return url.href;
}
