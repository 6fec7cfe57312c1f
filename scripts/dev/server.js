import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { prettyFactory } from 'pino-pretty';
import { OUTPUT } from './compiler.js';

/** An attached debugger or a sink that hangs would hold up every restart, and a killed server loses no commit. */
const STOP_LIMIT_MS = 1000;

const prettify = prettyFactory({ customPrettifiers: { stack: String } });

/** Starts the compiled server, with its log made readable. Answers with the function that stops it. */
export function startServer(nodeOptions) {
  const child = spawn(process.execPath, ['--enable-source-maps', ...nodeOptions, join(OUTPUT, 'main.js')], {
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  createInterface(child.stdout).on('line', (line) =>
    process.stdout.write(line.startsWith('{"level":') ? prettify(line) : `${line}\n`),
  );
  let isStopping = false;
  const closed = once(child, 'close').then(([status]) => {
    if (status && !isStopping) console.log('The server has stopped. Save a file to start it again.');
  });
  return async () => {
    isStopping = true;
    child.kill('SIGTERM');
    const deadline = setTimeout(() => child.kill('SIGKILL'), STOP_LIMIT_MS);
    await closed;
    clearTimeout(deadline);
  };
}
