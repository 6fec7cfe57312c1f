import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { prettyFactory } from 'pino-pretty';
import { OUTPUT } from './compiler.js';

/** An attached debugger or a sink that hangs would hold up every restart, and a killed server loses no commit. */
const STOP_LIMIT_MS = 1000;

const prettify = prettyFactory({ customPrettifiers: { stack: String } });

/** Before `.env` is read, which passes some variables on. Each server reads that file for itself. */
const env = { ...process.env };

/** The compiled server, with its log made readable. Its process loads libraries from now on, and serves from `start`. */
export class Server {
  #child;
  #closed;
  #isStopping = false;

  constructor(nodeOptions) {
    const preload = new URL('preload.js', import.meta.url).href;
    const args = ['--enable-source-maps', '--import', preload, ...nodeOptions, join(OUTPUT, 'main.js')];
    this.#child = spawn(process.execPath, args, { env, stdio: ['ignore', 'pipe', 'inherit', 'ipc'] });
    createInterface(this.#child.stdout).on('line', (line) =>
      process.stdout.write(line.startsWith('{"level":') ? prettify(line) : `${line}\n`),
    );
    this.#closed = once(this.#child, 'close');
  }

  start() {
    // If it has ended already, the line below says so.
    this.#child.send('start', () => undefined);
    void this.#closed.then(([status]) => {
      if (status && !this.#isStopping)
        console.error('The server has stopped. Save a file to start it again.');
    });
  }

  async stop() {
    this.#isStopping = true;
    this.#child.kill('SIGTERM');
    const deadline = setTimeout(() => this.#child.kill('SIGKILL'), STOP_LIMIT_MS);
    await this.#closed;
    clearTimeout(deadline);
  }
}
