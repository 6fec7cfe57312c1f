// Compiles src/ into dist/ and copies the assets that nest-cli.json lists.
// The Nest CLI does the same, but its dependencies do not support Node 20.
import { spawnSync } from 'node:child_process';
import { chmodSync, cpSync, rmSync, statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { isAsset } from './assets.js';

const compiler = createRequire(import.meta.url).resolve('typescript/bin/tsc');

rmSync('dist', { recursive: true, force: true });
const { status } = spawnSync(process.execPath, [compiler, ...process.argv.slice(2)], { stdio: 'inherit' });
if (status !== 0) process.exit(status ?? 1);

cpSync('src', 'dist', {
  recursive: true,
  filter: (path) => statSync(path).isDirectory() || isAsset(path),
});
chmodSync('dist/main.js', 0o755);
