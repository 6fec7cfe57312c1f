import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { findProcess } from '../../src/platform/database/embedded/processes.js';

/** The account that tests use in place of root. When they do not run as root, their own will do. */
export const ORDINARY_USER = process.getuid() === 0 ? { uid: 65_534, gid: 65_534 } : undefined;

export function giveToOrdinaryUser(path: string): void {
  if (ORDINARY_USER) execFileSync('chown', ['-hR', `${ORDINARY_USER.uid}:${ORDINARY_USER.gid}`, path]);
}

/** A process and all that it started, directly or not. */
export function processTree(root: number): number[] {
  const pairs = pidsWithParents();
  const tree = [root];
  for (const member of tree)
    tree.push(...pairs.filter(([, parent]) => parent === member).map(([pid]) => pid));
  return tree;
}

export function stillRunning(pids: number[]): string[] {
  return pids.flatMap((pid) => findProcess(pid)?.name ?? []);
}

export function signalAll(pids: number[], signal: NodeJS.Signals): void {
  for (const pid of pids) {
    try {
      process.kill(pid, signal);
    } catch (error) {
      if (error.code !== 'ESRCH') throw error;
    }
  }
}

function pidsWithParents(): number[][] {
  if (!existsSync('/proc/self')) {
    const lines = execFileSync('ps', ['-A', '-o', 'pid=,ppid='], { encoding: 'utf8' }).trim().split('\n');
    return lines.map((line) => line.trim().split(/\s+/).map(Number));
  }
  return readdirSync('/proc').flatMap((entry) => {
    try {
      const [, pid, parent] = /^(\d+) \(.*\) \S (\d+)/s.exec(
        readFileSync(`/proc/${Number(entry)}/stat`, 'utf8'),
      );
      return [[Number(pid), Number(parent)]];
    } catch {
      // Not a process, or one that has just ended.
      return [];
    }
  });
}
