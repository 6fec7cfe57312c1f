// Installs and builds whatever is missing or out of date, so that `npm start` and `npm test` work on a fresh clone.
// Usage: node scripts/set-up.js [--no-tools] [--no-build] [--prepare]
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

const has = (option) => process.argv.includes(option);
const filesIn = (folder) => readdirSync(folder, { recursive: true }).map((path) => join(folder, path));
const packagesIn = (lock) => (existsSync(lock) ? JSON.parse(readFileSync(lock, 'utf8')).packages : {});
const isTool = ({ dev, devOptional }) => dev || devOptional;

function fingerprint(paths) {
  const hash = createHash('sha256');
  for (const path of paths.sort()) {
    if (statSync(path).isFile()) hash.update(path).update(readFileSync(path));
  }
  return hash.digest('hex');
}

function run(command, args) {
  const { status } = spawnSync(command, args, { stdio: 'inherit' });
  if (status !== 0) process.exit(status ?? 1);
}

function npm(...args) {
  // No dependency needs its install script. The other flags undo what an outer `npm install -g` passes down.
  const flags = ['--ignore-scripts', '--global=false', '--prefix=.', '--dry-run=false'];
  run('npm', [...args, ...flags, '--no-audit', '--no-fund', '--loglevel=error']);
}

/** @param needsTools for tests, the lint and development, beyond what builds and runs the server */
function install(needsTools) {
  const present = packagesIn('node_modules/.package-lock.json');
  const missing = Object.entries(packagesIn('package-lock.json'))
    .filter(([path, { version, optional }]) => path && !optional && present[path]?.version !== version)
    .map(([, locked]) => locked);
  // Or an install that was killed would pass for complete, with its files cut short.
  const unfinished = 'node_modules/.adding-tools';
  if (missing.every(isTool) && !existsSync(unfinished)) {
    if (!needsTools || missing.length === 0) return;
    console.log('Installing the development tools...');
    // `npm ci` would first empty node_modules, under a server that may be running.
    writeFileSync(unfinished, '');
    npm('install', '--no-save', '--include=dev');
    rmSync(unfinished);
    return;
  }

  console.log('Installing dependencies...');
  if (needsTools || 'node_modules/jest' in present) {
    npm('ci', '--include=dev');
    return;
  }
  // Or TypeScript would come along, as an optional peer of @nestjs/swagger.
  npm('ci', '--omit=dev', '--legacy-peer-deps');
  // A fifth of the size, and only a debugger reads them.
  for (const path of filesIn('node_modules')) if (/\.([cm]?[jt]s|css)\.map$/.test(path)) rmSync(path);
}

function build() {
  const stamp = 'dist/.built-from';
  const current = fingerprint([
    ...filesIn('src'),
    ...filesIn('scripts'),
    '.swcrc',
    'nest-cli.json',
    'package-lock.json',
  ]);
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === current) return;
  console.error('Building...');
  run(process.execPath, ['scripts/build.js']);
  writeFileSync(stamp, current);
}

const [major, minor] = process.versions.node.split('.').map(Number);
if (major < 20 || (major === 20 && minor < 19)) {
  console.error(`Portico needs Node.js 20.19 or later, and this is ${process.version}.`);
  process.exit(1);
}

// npm runs --prepare after an install of its own, which has decided about the tools.
if (!has('--prepare')) install(!has('--no-tools'));
else if (!existsSync('node_modules/@nestjs/core')) install(false);
if (!has('--no-build')) build();
