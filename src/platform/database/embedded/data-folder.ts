import { existsSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { randomToken } from '../../crypto/random.js';
import { codeOf, messageOf, OperatorError } from '../../runtime/errors.js';
import { FileLock } from './file-lock.js';
import { findProcess } from './processes.js';

/** The last line of `portico.pid` when its writer also holds the kernel's lock, as an older release does not. */
const KERNEL_LOCKED = 'locked';

export class FolderInUse extends OperatorError {
  constructor(
    path: string,
    readonly pid: number | undefined,
  ) {
    const holder = pid ? `process ${pid}` : 'perhaps in another container';
    super(
      `The data folder ${path} is in use by another Portico (${holder}); stop it or set OAUTH2_DATA_DIR.`,
    );
  }
}

/** The folder that holds the embedded database, its password and the generated secret key. */
export class DataFolder {
  readonly cluster: string;
  private readonly pidFile: string;
  private held?: FileLock;

  constructor(readonly path: string) {
    this.cluster = join(path, 'postgres');
    this.pidFile = join(path, 'portico.pid');
  }

  /** @throws FolderInUse */
  lock(): void {
    let lock: FileLock | undefined;
    try {
      mkdirSync(this.path, { recursive: true, mode: 0o700 });
      lock = FileLock.tryToTake(join(this.path, 'portico.lock'));
      const writer = this.writerOfPidFile();
      if (!lock || (writer && !writer.kernelLocked)) throw new FolderInUse(this.path, writer?.pid);
      const lines = [process.pid, findProcess(process.pid)?.startedAt ?? '', KERNEL_LOCKED];
      writeFileSync(this.pidFile, `${lines.join('\n')}\n`);
      this.held = lock;
    } catch (error) {
      lock?.close();
      if (error instanceof OperatorError) throw error;
      throw new OperatorError(
        `The data folder ${this.path} cannot be written (${codeOf(error) ?? messageOf(error)}); set OAUTH2_DATA_DIR to one that can.`,
      );
    }
  }

  unlock(): void {
    if (!this.held) return;
    rmSync(this.pidFile, { force: true });
    this.held.close();
    this.held = undefined;
  }

  /** Unless it has ended, or cannot be seen from here. */
  private writerOfPidFile(): { pid: number; kernelLocked: boolean } | undefined {
    if (!existsSync(this.pidFile)) return undefined;
    const [pid, startedAt, mark] = readFileSync(this.pidFile, 'utf8').split('\n');
    const running = findProcess(Number(pid));
    return running && running.startedAt === startedAt
      ? { pid: Number(pid), kernelLocked: mark === KERNEL_LOCKED }
      : undefined;
  }

  /** A random secret that is made on first use and readable by its owner only. */
  secret(name: string): string {
    const file = join(this.path, name);
    if (!existsSync(file)) {
      writeFileSync(`${file}.new`, `${randomToken()}\n`, { mode: 0o600, flush: true });
      renameSync(`${file}.new`, file);
    }
    return readFileSync(file, 'utf8').trim();
  }
}
