import { join } from 'node:path';
import { PACKAGE_ROOT } from '../../../src/platform/runtime/package.js';
import { succeed } from '../../support/checkout.js';
import { scratchFolder } from '../../support/process.js';

/** The commit of each released format. A later release adds its own. */
export const RELEASES = { 'format 1': '8f8ae91' };

/** Builds a commit as its own README says. @returns its `portico` command */
export async function buildRelease(commit: string): Promise<string> {
  const folder = scratchFolder();
  const archive = join(scratchFolder(), 'release.tar');
  await succeed('git', ['archive', `--output=${archive}`, commit], { cwd: PACKAGE_ROOT });
  await succeed('tar', ['-xf', archive], { cwd: folder });
  await succeed(process.execPath, ['scripts/set-up.js'], { cwd: folder });
  return join(folder, 'dist/main.js');
}
