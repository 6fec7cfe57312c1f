// Compiles and runs the NestJS API in nest-api/. `nest start` does the same, but needs Node 22.
import { join } from 'node:path';
import { emit, sourcePaths } from '../scripts/compile.js';

const source = join(import.meta.dirname, 'nest-api/src');
await Promise.all(sourcePaths(source).map((path) => emit(path, join(source, '../dist'), source)));

await import('./nest-api/dist/main.js');
