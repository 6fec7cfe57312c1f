import { cpSync } from 'node:fs';
import { relative } from 'node:path';
import type { SpawnOptions } from 'node:child_process';
import { PACKAGE_ROOT } from '../../src/platform/runtime/package.js';
import { Program } from './process.js';

/** The user's own npm configuration, without what the surrounding `npm run` has added about this package. */
export const NPM_ENVIRONMENT: NodeJS.ProcessEnv = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(
      ([name]) =>
        !/^(OAUTH2_|NODE_ENV$|npm_(package|lifecycle|command|config_(local_|global_)?prefix))/.test(name),
    ),
  ),
  PATH: process.env.PATH.split(':')
    .filter((folder) => !folder.includes('node_modules'))
    .join(':'),
  npm_config_prefer_offline: 'true',
  npm_config_audit: 'false',
  npm_config_fund: 'false',
  npm_config_update_notifier: 'false',
};

/** The files of a fresh clone. */
export function copySources(to: string): void {
  const isLocal = (path: string) =>
    /^(node_modules|dist|\.dev|coverage|\.git|\.env)$/.test(relative(PACKAGE_ROOT, path));
  cpSync(PACKAGE_ROOT, to, { recursive: true, filter: (path) => !isLocal(path) });
}

/** Runs a program that has to succeed, and answers with what it printed. */
export async function succeed(command: string, args: string[], options: SpawnOptions = {}): Promise<string> {
  const program = new Program(command, args, { env: NPM_ENVIRONMENT, ...options });
  const status = await program.ended;
  if (status !== 0) throw new Error(`${command} ${args.join(' ')} ended with ${status}:\n${program.output}`);
  return program.output;
}
