import { readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { PACKAGE_ROOT } from '../../../src/platform/runtime/package.js';
import { succeed } from '../../support/checkout.js';
import { scratchFolder } from '../../support/process.js';

/** The commit of each released format. A later release adds its own. */
export const RELEASES = { 'format 1': '8f8ae91' };

/** Builds a commit with its own script and the packages that it locks. @returns its `portico` command */
export async function buildRelease(commit: string): Promise<string> {
  const folder = scratchFolder();
  const archive = join(scratchFolder(), 'release.tar');
  await succeed('git', ['archive', `--output=${archive}`, commit], { cwd: PACKAGE_ROOT });
  await succeed('tar', ['-xf', archive], { cwd: folder });
  if (hasOnlyOurPackages(folder)) {
    symlinkSync(join(PACKAGE_ROOT, 'node_modules'), join(folder, 'node_modules'));
    // With this option it installs nothing, which through the link would replace our packages.
    await succeed(process.execPath, ['scripts/set-up.js', '--prepare'], { cwd: folder });
  } else {
    await succeed(process.execPath, ['scripts/set-up.js'], { cwd: folder });
  }
  return join(folder, 'dist/main.js');
}

/** Whether each package that it locks is in our lock file too, in the same place and with the same content. */
function hasOnlyOurPackages(folder: string): boolean {
  const [theirs, ours] = [folder, PACKAGE_ROOT].map(
    (root) => JSON.parse(readFileSync(join(root, 'package-lock.json'), 'utf8')).packages,
  );
  return Object.keys(theirs).every((path) => theirs[path].integrity === ours[path]?.integrity);
}
