import { readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PACKAGE_ROOT } from '../../src/platform/runtime/package.js';
import { copySources } from './checkout.js';
import { scratchFolder } from './process.js';

/** A checkout that a test can edit, with the packages of this one, and with room for projects next to it. */
export class SourceCopy {
  readonly folder = join(scratchFolder(), 'portico');

  constructor() {
    copySources(this.folder);
    symlinkSync(join(PACKAGE_ROOT, 'node_modules'), join(this.folder, 'node_modules'));
  }

  read(path: string): string {
    return readFileSync(join(this.folder, path), 'utf8');
  }

  write(path: string, text: string): void {
    writeFileSync(join(this.folder, path), text);
  }

  /** `before` has to be in the file exactly once. */
  replace(path: string, before: string, after: string): void {
    const parts = this.read(path).split(before);
    if (parts.length !== 2) throw new Error(`${path} has this ${parts.length - 1} times:\n${before}`);
    this.write(path, parts.join(after));
  }
}
