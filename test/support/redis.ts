import { Redis } from 'ioredis';
import { findFreePort } from '../../src/platform/http/ports.js';
import { Program, scratchFolder } from './process.js';

/** A `redis-server` of the test's own, which keeps its data across restarts. It is stopped when the test file ends. */
export class RedisServer {
  readonly url: string;
  private readonly folder = scratchFolder();
  private program: Program;

  private constructor(readonly port: number) {
    this.url = `redis://127.0.0.1:${port}`;
  }

  static async start(): Promise<RedisServer> {
    const server = new RedisServer(await findFreePort());
    await server.restart();
    return server;
  }

  async stop(): Promise<void> {
    await this.program?.stop();
  }

  /** Starts it again on the same port, whether or not it is running. */
  async restart(): Promise<void> {
    await this.stop();
    this.program = new Program('redis-server', [
      ...['--bind', '127.0.0.1', '--port', String(this.port)],
      ...['--dir', this.folder, '--save', '', '--appendonly', 'yes'],
    ]);
    await this.program.printed(/Ready to accept connections/);
  }

  async command(name: string, ...args: (string | number)[]) {
    const client = new Redis(this.url, { retryStrategy: () => null });
    try {
      return await client.call(name, ...args);
    } finally {
      client.disconnect();
    }
  }
}
