import { spawnSync } from 'node:child_process';
import { closeSync, constants, openSync } from 'node:fs';
import { codeOf, messageOf, OperatorError } from '../../runtime/errors.js';

const FLAGS = constants.O_RDWR | constants.O_CREAT;
/** From macOS's `fcntl.h`. Node has no name for it. */
const O_EXLOCK = 0x20;

/**
 * A lock that the kernel holds until the last copy of its descriptor is closed. Unlike a process id, it means the
 * same in every container, and it cannot outlive its holder. The file stays: a new one would be another lock.
 */
export class FileLock {
  private constructor(readonly descriptor: number) {}

  /** Undefined while someone else holds it. */
  static tryToTake(path: string): FileLock | undefined {
    const descriptor = process.platform === 'darwin' ? openLocked(path) : openAndLock(path);
    return descriptor === undefined ? undefined : new FileLock(descriptor);
  }

  /** A child process that was given the descriptor goes on holding the lock. */
  close(): void {
    closeSync(this.descriptor);
  }
}

function openLocked(path: string): number | undefined {
  try {
    return openSync(path, FLAGS | O_EXLOCK | constants.O_NONBLOCK, 0o600);
  } catch (error) {
    if (codeOf(error) === 'EAGAIN') return undefined;
    throw error;
  }
}

/** Node has no `flock`, so the system's own command locks our descriptor. That needs no native addon. */
function openAndLock(path: string): number | undefined {
  const descriptor = openSync(path, FLAGS, 0o600);
  const { status, stderr, error } = spawnSync('flock', ['-n', '3'], {
    env: { PATH: `/usr/bin:/bin:${process.env.PATH}` },
    stdio: ['ignore', 'ignore', 'pipe', descriptor],
    encoding: 'utf8',
  });
  if (status === 0) return descriptor;
  closeSync(descriptor);
  if (status === 1 && stderr === '') return undefined;
  throw new OperatorError(
    `Cannot lock ${path} (${error ? messageOf(error) : stderr.trim()}). The embedded database needs the flock command and a file system with locks.`,
  );
}
