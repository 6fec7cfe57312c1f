import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));

/** Writes a commit's files into an empty folder. */
export function checkOut(commit, folder) {
  const input = execFileSync('git', ['archive', commit], { cwd: ROOT, maxBuffer: Infinity });
  execFileSync('tar', ['-x'], { cwd: folder, input });
}

/** Builds a commit with its own script and packages, and keeps it for the next run. @returns its `portico` command */
export function buildRelease(commit) {
  const id = execFileSync('git', ['rev-parse', '--short', commit], { cwd: ROOT, encoding: 'utf8' }).trim();
  const folder = join(ROOT, 'node_modules/.cache/releases', id);
  if (!existsSync(join(folder, 'scripts/set-up.js'))) {
    mkdirSync(folder, { recursive: true });
    checkOut(id, folder);
  }
  execFileSync(process.execPath, ['scripts/set-up.js'], { cwd: folder, stdio: 'inherit' });
  return join(folder, 'dist/main.js');
}
