// Compiles and runs the NestJS API in nest-api/. `nest start` does the same, but needs Node 22.
import { execFileSync } from 'node:child_process';
import { createRequire } from 'node:module';
import { join } from 'node:path';

const compiler = createRequire(import.meta.url).resolve('typescript/bin/tsc');
const project = join(import.meta.dirname, 'nest-api');
execFileSync(process.execPath, [compiler, '--project', project], { stdio: 'inherit' });

await import('./nest-api/dist/main.js');
