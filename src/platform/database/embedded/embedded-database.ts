import { spawn, type ChildProcess } from 'node:child_process';
import { rmSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { findFreePort } from '../../http/ports.js';
import { Fault, messageOf, OperatorError } from '../../runtime/errors.js';
import { locateBinaries, prepareBinaries, type Account, type Binaries } from './binaries.js';
import { Cluster, collectOutput, readPostmaster, SUPERUSER } from './cluster.js';
import type { DataFolder } from './data-folder.js';

/** PostgreSQL refuses to run as root. This is `nobody`, the one other account that every system has. */
const UNPRIVILEGED: Account = { uid: 65_534, gid: 65_534 };

/** Waits for its input to close, which happens when Portico dies, however it dies, and then cleans up. */
const WATCHDOG = 'read _; kill -INT "$1"; while [ -e "$2" ] && kill -0 "$1"; do sleep 0.1; done; rm -rf "$3"';

const START_ATTEMPTS = 10;

/** A PostgreSQL server that lives as long as this process and is restarted if it crashes. */
export class EmbeddedDatabase {
  private server?: { process: ChildProcess; closed: Promise<unknown> };
  private port?: number;
  private stopping = false;

  private constructor(
    private readonly folder: DataFolder,
    private readonly binaries: Binaries,
    private readonly cluster: Cluster,
    private readonly warn: (message: string) => void,
  ) {}

  static async start(folder: DataFolder, warn: (message: string) => void): Promise<EmbeddedDatabase> {
    const account = process.getuid?.() === 0 ? UNPRIVILEGED : undefined;
    const installed = locateBinaries();
    folder.lock();
    let database: EmbeddedDatabase | undefined;
    try {
      const binaries = prepareBinaries(installed, account);
      database = new EmbeddedDatabase(folder, binaries, new Cluster(folder.cluster, binaries, account), warn);
      await database.cluster.createIfMissing(folder.secret('database.password'));
      await database.launch();
      return database;
    } catch (error) {
      await database?.stop();
      folder.unlock();
      throw error;
    }
  }

  /** The address of the server that is running on a folder, whichever process started it. */
  static urlOf(folder: DataFolder): string {
    const port = readPostmaster(folder.cluster)?.port;
    if (!port) throw new OperatorError(`The database in ${folder.path} is still starting; try again.`);
    return `postgres://${SUPERUSER}:${folder.secret('database.password')}@127.0.0.1:${port}/postgres`;
  }

  async stop(): Promise<void> {
    this.stopping = true;
    this.server?.process.kill('SIGINT');
    await this.server?.closed;
    if (this.binaries.temporary) rmSync(this.binaries.root, { recursive: true, force: true });
    this.folder.unlock();
  }

  /** A first try can fail while the workers of a killed server are still letting go of its shared memory. */
  private async launch(): Promise<void> {
    for (let attempt = 1; !this.stopping; attempt++) {
      const port = this.port ?? (await findFreePort());
      const failure = await this.launchOn(port);
      if (failure === undefined) {
        this.port = port;
        return;
      }
      if (attempt === START_ATTEMPTS)
        throw new OperatorError(`The embedded database did not start: ${failure.cause}`);
      await sleep(500);
    }
  }

  private async launchOn(port: number): Promise<Fault | undefined> {
    const lock = await this.cluster.takeOver();
    let server: ChildProcess;
    try {
      if (this.stopping) return undefined;
      server = this.cluster.serve(port, lock);
    } finally {
      lock.close();
    }
    const lastOutput = collectOutput(server);
    const closed = new Promise((resolve) => server.once('close', resolve));
    this.server = { process: server, closed };
    this.watch(server);

    while (!readPostmaster(this.folder.cluster)?.ready) {
      if (await Promise.race([closed.then(() => true), sleep(15, false)])) return new Fault(lastOutput());
    }
    void closed.then(() => this.recover(lastOutput()));
    return undefined;
  }

  private watch(server: ChildProcess): void {
    const lockFile = `${this.folder.cluster}/postmaster.pid`;
    const copy = this.binaries.temporary ? this.binaries.root : '';
    const watchdog = spawn(
      '/bin/sh',
      ['-c', WATCHDOG, 'portico-watchdog', String(server.pid), lockFile, copy],
      {
        detached: true,
        stdio: ['pipe', 'ignore', 'ignore'],
      },
    );
    server.once('exit', () => watchdog.kill());
  }

  private async recover(lastOutput: string): Promise<void> {
    if (this.stopping) return;
    this.warn(`The embedded database stopped and is being restarted: ${lastOutput}`);
    await this.launch().catch((error: unknown) => this.warn(messageOf(error)));
  }
}
