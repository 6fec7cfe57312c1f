import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { selfSigned } from './loopback-site.js';
import { scratchFolder } from './process.js';

/** A certificate that is its own authority, in files that are removed when the test file ends. */
export async function certificateFiles(hosts?: string[]) {
  const { cert, key } = await selfSigned(hosts);
  return { cert, key, certFile: pemFile(cert), keyFile: pemFile(key) };
}

export function pemFile(content: string): string {
  const path = join(scratchFolder(), 'file.pem');
  writeFileSync(path, content);
  return path;
}
