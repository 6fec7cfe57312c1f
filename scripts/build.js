// Compiles src/ into dist/, and bundles dist/main.js. It checks no types: `npm run lint` does.
// The Nest CLI's dependencies do not support Node 20.
import { chmodSync, rmSync } from 'node:fs';
import { bundle } from './bundle.js';
import { emit, sourcePaths } from './compile.js';

rmSync('dist', { recursive: true, force: true });
await Promise.all(sourcePaths().map((path) => emit(path, 'dist')));
await bundle();
chmodSync('dist/main.js', 0o755);
