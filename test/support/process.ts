import { spawn, type ChildProcess, type SpawnOptions } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { PACKAGE_ROOT } from '../../src/platform/runtime/package.js';
import { ADMIN, Api, UNLIMITED } from './api.js';
import { findFreePort } from './ports.js';
import { eventually } from './wait.js';

export const MAIN = join(PACKAGE_ROOT, 'dist/main.js');

const running = new Set<Program>();
const folders: string[] = [];

afterAll(async () => {
  await Promise.all([...running].map((program) => program.stop()));
  for (const folder of folders) rmSync(folder, { recursive: true, force: true });
});

/** Removed when the test file ends. */
export function scratchFolder(): string {
  folders.push(mkdtempSync(join(tmpdir(), 'portico-scratch-')));
  return folders.at(-1);
}

/** A child process with its output. It is stopped when the test file ends. */
export class Program {
  readonly child: ChildProcess;
  /** The exit status, or the signal that ended it. */
  readonly ended: Promise<number | string>;
  /** Standard output and standard error together. */
  output = '';

  constructor(command: string, args: string[], options: SpawnOptions = {}) {
    this.child = spawn(command, args, options);
    running.add(this);
    for (const stream of [this.child.stdout, this.child.stderr])
      stream?.on('data', (chunk) => (this.output += chunk));
    this.child.on('error', (error) => (this.output += error.message));
    this.ended = new Promise((resolve) =>
      this.child.on('close', (status, signal) => resolve(status ?? signal)),
    );
    void this.ended.then(() => running.delete(this));
  }

  async printed(pattern: RegExp, timeoutMs = 60_000): Promise<RegExpExecArray> {
    await eventually(() => pattern.test(this.output) || !running.has(this), timeoutMs).catch(() => undefined);
    const match = pattern.exec(this.output);
    if (!match) throw new Error(`Never printed ${pattern}:\n${this.output}`);
    return match;
  }

  stop(signal: NodeJS.Signals = 'SIGTERM'): Promise<number | string> {
    this.child.kill(signal);
    return this.ended;
  }
}

/** A server of the test's own, which keeps its port and its data across restarts. */
export abstract class RestartableServer {
  protected program: Program;

  /** Starts it, whether or not it is running. */
  async restart(): Promise<void> {
    await this.stop();
    const { program, ready } = this.launch();
    this.program = program;
    await program.printed(ready, 120_000);
  }

  async stop(signal?: NodeJS.Signals): Promise<void> {
    await this.program?.stop(signal);
  }

  protected abstract launch(): { program: Program; ready: RegExp };
}

/** The environment of a process that sees these settings, given without their prefix, and none of the user's. */
export function environmentWith(settings: Record<string, string | undefined>): NodeJS.ProcessEnv {
  const variables = Object.entries(settings).map(([name, value]) => [`OAUTH2_${name}`, value]);
  return { PATH: process.env.PATH, HOME: scratchFolder(), ...Object.fromEntries(variables) };
}

/** Runs the built `portico` command in an empty folder. */
export function runPortico(
  settings: Record<string, string | undefined>,
  args: string[] = [],
  { main = MAIN, env, ...options }: SpawnOptions & { main?: string } = {},
): Program {
  return new Program(process.execPath, [main, ...args], {
    cwd: scratchFolder(),
    env: { ...environmentWith(settings), ...env },
    ...options,
  });
}

/** A server in a process of its own. Without a `DATABASE_URL` it starts its embedded database. */
export async function spawnServer(settings: Record<string, string | undefined> = {}, main = MAIN) {
  const port = settings.SERVER_PORT ?? String(await findFreePort());
  const defaults = { ADMIN_EMAIL: ADMIN.email, ADMIN_PASSWORD: ADMIN.password, ...UNLIMITED };
  const program = runPortico({ ...defaults, ...settings, SERVER_PORT: port }, [], { main });
  await program.printed(/is ready/);
  return { program, port, api: new Api(`http://localhost:${port}`) };
}

/** What a start that has to fail prints. */
export async function failureOf(settings: Record<string, string | undefined>, main = MAIN): Promise<string> {
  const program = runPortico({ SERVER_PORT: String(await findFreePort()), ...settings }, [], { main });
  expect(await program.ended).toBe(1);
  return program.output.trimEnd();
}
