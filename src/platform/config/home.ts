import { userInfo } from 'node:os';
import { join } from 'node:path';
import type { Environment } from './environment.js';

/** A path in the home folder. A container's uid may have none. */
export function inHome({ HOME }: Environment, ...names: string[]): string | undefined {
  try {
    return join(HOME || userInfo().homedir, ...names);
  } catch {
    return undefined;
  }
}

/** Only a shell expands `~` and `$HOME`, and a settings file has none. */
export function expandHome(path: string, environment: Environment): string {
  const [start] = /^(~|\$HOME|\$\{HOME\})(?=\/|$)/.exec(path) ?? [];
  return (start && inHome(environment, path.slice(start.length))) ?? path;
}
