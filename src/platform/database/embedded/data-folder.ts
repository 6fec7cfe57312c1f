import { existsSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { randomToken } from '../../crypto/random.js';
import { codeOf, messageOf, OperatorError } from '../../runtime/errors.js';
import { findProcess } from './processes.js';

/** The folder that holds the embedded database, its password and the generated secret key. */
export class DataFolder {
  readonly cluster: string;
  private readonly lockFile: string;

  constructor(readonly path: string) {
    this.cluster = join(path, 'postgres');
    this.lockFile = join(path, 'portico.pid');
  }

  /** The id of the live process that holds the folder. A lock left by a killed one does not count. */
  holder(): number | undefined {
    if (!existsSync(this.lockFile)) return undefined;
    const [pid, startedAt] = readFileSync(this.lockFile, 'utf8').split('\n');
    const running = findProcess(Number(pid));
    return running && running.startedAt === startedAt ? Number(pid) : undefined;
  }

  lock(): void {
    try {
      mkdirSync(this.path, { recursive: true, mode: 0o700 });
      if (this.holder() === undefined) this.unlock();
      const identity = `${process.pid}\n${findProcess(process.pid)?.startedAt ?? ''}\n`;
      writeFileSync(this.lockFile, identity, { flag: 'wx' });
    } catch (error) {
      const holder = codeOf(error) === 'EEXIST' ? this.holder() : undefined;
      throw new OperatorError(
        holder === undefined
          ? `The data folder ${this.path} cannot be written (${codeOf(error) ?? messageOf(error)}); set OAUTH2_DATA_DIR to one that can.`
          : `The data folder ${this.path} is in use by another Portico (process ${holder}); stop it or set OAUTH2_DATA_DIR.`,
      );
    }
  }

  unlock(): void {
    rmSync(this.lockFile, { force: true });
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
