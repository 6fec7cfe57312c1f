// Serves src/, and restarts the server when a file is saved. The embedded database stays up in this process.
// Usage: npm run dev [-- NODE_OPTION...]
import { once } from 'node:events';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { watch } from 'chokidar';
import { Compiler, OUTPUT } from './compiler.js';
import { Server } from './server.js';

/** A formatter or a checkout writes many files, one after the other. */
const SETTLE_MS = 100;

const nodeOptions = process.argv.slice(2);
/** Two processes cannot share the inspector's port. */
const canStartEarly = !nodeOptions.some((option) => option.startsWith('--inspect'));
const compiler = new Compiler();
const changed = new Set();
let isStopping = false;
let wake;
let database;
let nextServer;

const load = (path) => import(join(OUTPUT, 'platform', path));

/** Compiles, reads the settings, and starts the database the first time. Answers whether a server can start. */
async function prepare() {
  if (!(await compiler.compile())) return false;
  const { OperatorError } = await load('runtime/errors.js');
  const { readEnvironment } = await load('config/environment.js');
  const { loadSettings } = await load('config/load-settings.js');
  const { DataFolder } = await load('database/embedded/data-folder.js');
  const { EmbeddedDatabase } = await load('database/embedded/embedded-database.js');
  try {
    const { configFile, databaseUrl, dataDir } = loadSettings(readEnvironment());
    if (configFile) watcher.add(configFile);
    if (!databaseUrl) database ??= await EmbeddedDatabase.start(new DataFolder(dataDir), console.error);
    return true;
  } catch (error) {
    console.error(error instanceof OperatorError ? error.message : error);
    return false;
  }
}

function startServer() {
  const server = nextServer ?? new Server(nodeOptions);
  server.start();
  nextServer = canStartEarly ? new Server(nodeOptions) : undefined;
  return server;
}

function noteChange(event, path) {
  // Editors keep their swap files and backups beside the source.
  if (/(\.sw.|~|\.tmp)$|\/\.#/.test(path)) return;
  if (event === 'change' && path.startsWith('migrations/'))
    console.log(`If ${path} has run on this database already, it does not run again.`);
  compiler.invalidate(path);
  changed.add(path);
  wake?.();
}

// The handlers stay: under npm, one Ctrl-C arrives twice.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
  process.on(signal, () => {
    isStopping = true;
    wake?.();
  });
}

const watcher = watch(['src', 'migrations', '.env'], { ignoreInitial: true }).on('all', noteChange);
await once(watcher, 'ready');
while (!isStopping) {
  changed.clear();
  const server = (await prepare()) && !isStopping ? startServer() : undefined;
  // On the stream that has the error, or a reader of both could get the two in either order.
  if (!server && !isStopping) console.error('The server starts when you have mended this and saved.');
  while (changed.size === 0 && !isStopping) await new Promise((resolve) => (wake = resolve));
  await Promise.all([server?.stop(), sleep(SETTLE_MS)]);
  if (!isStopping) console.log(`\nRestarting for ${[...changed].slice(0, 3).join(', ')}`);
}
await Promise.all([nextServer?.stop(), database?.stop(), watcher.close()]);
