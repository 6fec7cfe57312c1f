import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import {
  chmodSync,
  closeSync,
  existsSync,
  lchownSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { OperatorError } from '../../runtime/errors.js';
import type { Account, Binaries } from './binaries.js';
import { FileLock } from './file-lock.js';
import { findProcess } from './processes.js';

export const SUPERUSER = 'portico';

/** The files of one PostgreSQL cluster, and the programs that work on them. */
export class Cluster {
  constructor(
    private readonly path: string,
    private readonly binaries: Binaries,
    private readonly account: Account | undefined,
  ) {}

  /** Builds the cluster beside its place and then moves it in, so that an interrupted first start leaves none. */
  async createIfMissing(password: string): Promise<void> {
    if (existsSync(this.path)) return;
    const staging = `${this.path}.new`;
    rmSync(staging, { recursive: true, force: true });
    mkdirSync(staging, { mode: 0o700 });
    writeFileSync(join(staging, 'password'), password, { mode: 0o600 });
    const initdb = this.spawn('initdb', staging, (folder) => [
      `--pgdata=${folder}/data`,
      `--username=${SUPERUSER}`,
      `--pwfile=${folder}/password`,
      '--auth=scram-sha-256',
      '--encoding=UTF8',
      '--locale=C',
      '--locale-provider=builtin',
      '--builtin-locale=C.UTF-8',
    ]);
    const lastOutput = collectOutput(initdb);
    const [status] = (await once(initdb, 'close')) as [number | null];
    if (status !== 0) {
      const problem = lastOutput().includes('could not look up effective user')
        ? 'it needs a uid that /etc/passwd knows. Run as such a user, or set OAUTH2_DATABASE_URL.'
        : lastOutput();
      throw new OperatorError(`The embedded database could not be created: ${problem}`);
    }
    renameSync(join(staging, 'data'), this.path);
    rmSync(staging, { recursive: true });
  }

  /** The server's processes inherit the lock, so that it is free only when the last of them has ended. */
  serve(port: number, lock: FileLock): ChildProcess {
    const args = (folder: string): string[] => [
      '-D',
      folder,
      `--port=${port}`,
      '--listen_addresses=127.0.0.1',
      '--unix_socket_directories=',
      '--max_connections=200',
      // With the default of 1 GB, a large import does little but write the same pages to the log after each checkpoint.
      '--max_wal_size=4GB',
      '--log_min_error_statement=panic',
    ];
    return this.spawn('postgres', this.path, args, lock);
  }

  /** Stops a server that outlived a killed Portico, or waits for one that is out of reach. Then clears its pid file. */
  async takeOver(): Promise<FileLock> {
    const pid = readPostmaster(this.path)?.pid ?? 0;
    const interrupted = this.interruptIfOurs(pid);
    for (let waited = 0; waited <= 30_000; waited += 50) {
      const lock = interrupted && findProcess(pid) ? undefined : FileLock.tryToTake(`${this.path}.lock`);
      if (lock) {
        rmSync(join(this.path, 'postmaster.pid'), { force: true });
        return lock;
      }
      await sleep(50);
    }
    const holder = interrupted ? `process ${pid}` : 'perhaps in another container';
    throw new OperatorError(`PostgreSQL (${holder}) still holds ${this.path}; stop it first.`);
  }

  /** After a reboot the id in the lock file may belong to someone else's PostgreSQL. */
  private interruptIfOurs(pid: number): boolean {
    if (findProcess(pid)?.name !== 'postgres') return false;
    const port = String(readPostmaster(this.path)?.port);
    try {
      const isOurs =
        process.platform !== 'linux' ||
        readFileSync(`/proc/${pid}/cmdline`, 'utf8').split('\0').includes(port);
      return isOurs && process.kill(pid, 'SIGINT');
    } catch {
      // It has just ended by itself.
      return false;
    }
  }

  private spawn(
    program: string,
    folder: string,
    args: (folder: string) => string[],
    lock?: FileLock,
  ): ChildProcess {
    this.changeOwner(folder);
    // Another account may not be able to reach the folder by its path, but can through an open descriptor.
    const viaDescriptor = this.account !== undefined && process.platform === 'linux';
    const descriptor = openSync(folder, 'r');
    try {
      return spawn(
        join(this.binaries.root, 'bin', program),
        args(viaDescriptor ? '/proc/self/fd/3' : folder),
        {
          ...this.account,
          cwd: '/',
          env: { LC_ALL: 'C', TZ: 'UTC', PATH: '/usr/bin:/bin' },
          // In its own process group, so that Ctrl-C reaches Portico first and the database stops last.
          detached: program === 'postgres',
          stdio: ['ignore', 'ignore', 'pipe', descriptor, lock?.descriptor ?? 'ignore'],
        },
      );
    } finally {
      closeSync(descriptor);
    }
  }

  private changeOwner(folder: string): void {
    chmodSync(folder, 0o700);
    if (!this.account || statSync(folder).uid === this.account.uid) return;
    for (const entry of [...readdirSync(folder, { recursive: true, encoding: 'utf8' }), '.']) {
      lchownSync(join(folder, entry), this.account.uid, this.account.gid);
    }
  }
}

export function readPostmaster(cluster: string): { pid: number; port: number; ready: boolean } | undefined {
  try {
    const lines = readFileSync(join(cluster, 'postmaster.pid'), 'utf8').split('\n');
    return { pid: Number(lines[0]), port: Number(lines[3]), ready: lines[7]?.trim() === 'ready' };
  } catch {
    return undefined;
  }
}

/** Keeps the end of what a program writes to standard error, and offers the line that explains its failure. */
export function collectOutput(child: ChildProcess): () => string {
  let tail = '';
  child.on('error', (error) => (tail += `\nerror: ${error.message}`));
  child.stderr?.on('data', (chunk: Buffer) => (tail = (tail + chunk.toString()).slice(-4000)));
  return () => {
    const lines = tail.trim().split('\n');
    return lines.findLast((line) => /FATAL|PANIC|error/.test(line)) ?? lines.at(-1) ?? '';
  };
}
