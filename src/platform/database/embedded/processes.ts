import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';

export interface RunningProcess {
  name: string;
  /** Tells this process from a later one that was given the same id. */
  startedAt: string;
}

/** Unlike `kill(pid, 0)`, this takes a zombie for dead and says which process has the id now. */
export function findProcess(pid: number): RunningProcess | undefined {
  if (!Number.isInteger(pid) || pid <= 0) return undefined;
  try {
    return process.platform === 'linux' ? fromProc(pid) : fromPs(pid);
  } catch {
    return undefined;
  }
}

function fromProc(pid: number): RunningProcess | undefined {
  const [, name = '', rest = ''] = /\((.*)\) (.*)/s.exec(readFileSync(`/proc/${pid}/stat`, 'utf8')) ?? [];
  const fields = rest.split(' ');
  return fields[0] === 'Z' ? undefined : { name, startedAt: fields[19] ?? '' };
}

function fromPs(pid: number): RunningProcess | undefined {
  const line = execFileSync('ps', ['-o', 'state=,lstart=,ucomm=', '-p', String(pid)], { encoding: 'utf8' });
  const [state = 'Z', ...rest] = line.trim().split(/\s+/);
  return state.startsWith('Z')
    ? undefined
    : { name: rest.slice(5).join(' '), startedAt: rest.slice(0, 5).join(' ') };
}
