import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { PACKAGE_ROOT } from '../../../src/platform/runtime/package.js';
import { NPM_ENVIRONMENT } from '../../support/checkout.js';
import { Program } from '../../support/process.js';
import { SourceCopy } from '../../support/source-copy.js';

/** From a port that the manual names to the free one that takes its place. */
export type Ports = Record<number, number>;

const INSTALL_MS = 200_000;

export function withPorts(text: string, ports: Ports): string {
  return text.replace(/\b\d{4}\b/g, (port) => String(ports[port] ?? port));
}

/** A clone that has been installed and built, in a folder where the reader can create projects next to it. */
export function builtClone(): string {
  const { folder } = new SourceCopy();
  cpSync(join(PACKAGE_ROOT, 'dist'), join(folder, 'dist'), { recursive: true });
  return folder;
}

/** A reader's shell. It keeps its variables and folder between pastes, and ends at the first command that fails. */
export class Terminal {
  /** All that was pasted into any terminal. */
  static readonly history: string[] = [];
  private static readonly open = new Set<Terminal>();

  private readonly shell: Program;

  constructor(
    cwd: string,
    private readonly ports: Ports,
    variables: Record<string, string> = {},
  ) {
    const env = { ...NPM_ENVIRONMENT, ...variables };
    this.shell = new Program('bash', ['-eu', '-o', 'pipefail'], { cwd, env, detached: true });
    Terminal.open.add(this);
  }

  static async closeAll({ except }: { except?: Terminal } = {}): Promise<void> {
    const others = [...Terminal.open].filter((terminal) => terminal !== except);
    await Promise.all(others.map((terminal) => terminal.close()));
  }

  /** Pastes commands that end, and answers with what they printed. */
  async run(commands: string): Promise<string> {
    const [, output] = await this.start(commands, /^([^]*)\n<done>\n/);
    return output.trim();
  }

  /** Pastes commands of which the last keeps running, and waits until it has printed this. */
  start(commands: string, ready: RegExp): Promise<RegExpExecArray> {
    Terminal.history.push(commands);
    this.shell.output = '';
    // curl's progress meter, which a terminal does not show beside a reply, would mix with the output.
    const quietCurl = 'curl() { command curl --no-progress-meter "$@"; }';
    // Without the redirection, a command could read the next paste as its input.
    const pasted = `{\n${withPorts(commands, this.ports)}\n} </dev/null 2>&1`;
    this.shell.child.stdin.write(`${quietCurl}\n${pasted}\nprintf '\\n<done>\\n'\n`);
    return this.printed(ready);
  }

  printed(pattern: RegExp): Promise<RegExpExecArray> {
    return this.shell.printed(pattern, INSTALL_MS);
  }

  /** Presses Ctrl-C, and closes the window. */
  async close(): Promise<void> {
    if (!Terminal.open.delete(this)) return;
    const { child, ended } = this.shell;
    if (child.exitCode === null && child.signalCode === null) process.kill(-child.pid, 'SIGINT');
    child.stdin.destroy();
    await ended;
  }
}
