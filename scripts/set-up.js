// Installs and builds whatever is missing or out of date, so that `npm start` and `npm test` work on a fresh clone.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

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

function isInstalled() {
  if (!existsSync('node_modules/.package-lock.json')) return false;
  const wanted = JSON.parse(readFileSync('package-lock.json', 'utf8')).packages;
  const present = JSON.parse(readFileSync('node_modules/.package-lock.json', 'utf8')).packages;
  return Object.entries(wanted).every(
    ([path, { version, optional }]) => path === '' || optional || present[path]?.version === version,
  );
}

function install() {
  console.log('Installing dependencies...');
  // No dependency needs its install script. The other flags undo what an outer `npm install -g` passes down.
  const flags = ['--ignore-scripts', '--include=dev', '--global=false', '--prefix=.', '--dry-run=false'];
  run('npm', ['ci', ...flags, '--no-audit', '--no-fund', '--loglevel=error']);
}

function build() {
  const stamp = 'dist/.built-from';
  const sources = readdirSync('src', { recursive: true }).map((path) => join('src', path));
  const current = fingerprint([...sources, 'tsconfig.json', 'nest-cli.json']);
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === current) return;
  console.error('Building...');
  // Checking types would double the wait, and `npm run lint` does it.
  run(process.execPath, ['scripts/build.js', '--noCheck']);
  writeFileSync(stamp, current);
}

const [major, minor] = process.versions.node.split('.').map(Number);
if (major < 20 || (major === 20 && minor < 19)) {
  console.error(`Portico needs Node.js 20.19 or later, and this is ${process.version}.`);
  process.exit(1);
}

if (process.argv.includes('--prepare')) {
  // npm runs this after every install. One that left the compiler out on purpose wants no build.
  const hasCompiler = existsSync('node_modules/typescript');
  if (!hasCompiler && existsSync('node_modules/@nestjs/core')) process.exit(0);
  if (!hasCompiler) install();
} else if (!isInstalled()) {
  install();
}
if (!process.argv.includes('--no-build')) build();
