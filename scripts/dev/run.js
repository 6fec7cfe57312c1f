// Serves src/, and restarts the server when a file is saved. The embedded database stays up in this process.
// Usage: npm run dev [-- NODE_OPTION...]
import { once } from 'node:events';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { watch } from 'chokidar';
import { Compiler, OUTPUT } from './compiler.js';
import { startServer } from './server.js';

/** A formatter or a checkout writes many files, one after the other. */
const SETTLE_MS = 100;

const load = (path) => import(join(OUTPUT, 'platform', path));

async function startDatabase(settings) {
  if (settings.databaseUrl) return undefined;
  const { DataFolder } = await load('database/embedded/data-folder.js');
  const { EmbeddedDatabase } = await load('database/embedded/embedded-database.js');
  return EmbeddedDatabase.start(new DataFolder(settings.dataDir), console.error);
}

async function develop(compiler, watcher) {
  const { readEnvironment } = await load('config/environment.js');
  const { loadSettings } = await load('config/load-settings.js');
  const settings = loadSettings(readEnvironment());
  if (settings.configFile) watcher.add(settings.configFile);

  const database = await startDatabase(settings);
  while (!isStopping) {
    changed.clear();
    const stopServer = (await compiler.compile()) && startServer(process.argv.slice(2));
    if (!stopServer) console.log('The server waits until this compiles.');
    while (changed.size === 0 && !isStopping) await new Promise((resolve) => (wake = resolve));
    await Promise.all([stopServer && stopServer(), sleep(SETTLE_MS)]);
    if (!isStopping) console.log(`\nRestarting for ${[...changed].slice(0, 3).join(', ')}`);
  }
  await database?.stop();
}

const changed = new Set();
let isStopping = false;
let wake;

// The handlers stay: under npm, one Ctrl-C arrives twice.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
  process.on(signal, () => {
    isStopping = true;
    wake?.();
  });
}

const compiler = new Compiler();
const watcher = watch(['src', 'migrations', '.env'], { ignoreInitial: true }).on('all', (_, path) => {
  // Editors keep their swap files and backups beside the source.
  if (/(\.sw.|~|\.tmp)$|\/\.#/.test(path)) return;
  compiler.invalidate(path);
  changed.add(path);
  wake?.();
});
const [isCompiled] = await Promise.all([compiler.compile(), once(watcher, 'ready')]);
if (!isCompiled) process.exit(1);

const { OperatorError } = await load('runtime/errors.js');
try {
  await develop(compiler, watcher);
} catch (error) {
  console.error(error instanceof OperatorError ? error.message : error);
  process.exitCode = 1;
}
await watcher.close();
