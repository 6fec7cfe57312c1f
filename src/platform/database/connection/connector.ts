import { codeOf, messageOf } from '../../runtime/errors.js';
import type { ConnectionOptions } from '../connection-options.js';
import { ServerClient } from './server-client.js';
import { isSocket, labelOf, type Server } from './servers.js';
import { Session } from './session.js';

/** For this long, a server that has failed is tried after the others. */
const RECHECK_AFTER_MS = 10_000;
const NO_TLS = 'The server does not support SSL connections';
const ABOUT_TLS = /SSL|TLS|certificate|encryption/i;

/** No server would take the connection. The code is SQL's for that. */
class ConnectionFailure extends Error {
  readonly code = '08001';
}

/** Tries each server in turn, and each with and without TLS as `sslmode` allows. */
export class Connector {
  private readonly failedAt = new Map<Server, number>();
  private readonly serverTimeoutMs: number;

  /** @param timeoutMs for all servers together */
  constructor(
    private readonly options: ConnectionOptions,
    timeoutMs: number,
  ) {
    this.serverTimeoutMs = Math.min(options.connectTimeoutMs ?? Infinity, timeoutMs / options.servers.length);
  }

  async open(cancelled: AbortSignal): Promise<Session> {
    const problems: string[] = [];
    for (const server of this.inOrder()) {
      try {
        return await this.openOn(server, cancelled);
      } catch (error) {
        this.failedAt.set(server, performance.now());
        problems.push(`${this.options.servers.length > 1 ? `${labelOf(server)}: ` : ''}${messageOf(error)}`);
      }
      if (cancelled.aborted) break;
    }
    throw new ConnectionFailure(problems.join('; '));
  }

  private inOrder(): Server[] {
    const { servers, inRandomOrder } = this.options;
    const hasFailed = (server: Server): boolean =>
      performance.now() - (this.failedAt.get(server) ?? -Infinity) < RECHECK_AFTER_MS;
    return servers
      .map((server) => ({ server, rank: Number(hasFailed(server)) + (inRandomOrder ? Math.random() : 0) }))
      .sort((a, b) => a.rank - b.rank)
      .map(({ server }) => server);
  }

  private async openOn(server: Server, cancelled: AbortSignal): Promise<Session> {
    const deadline = performance.now() + this.serverTimeoutMs;
    const ways = this.tlsAttemptsFor(server);
    const problems = new Set<string>();
    for (const useTls of ways) {
      const client = new ServerClient(this.options, server, useTls);
      let isLate = false;
      const giveUp = (): void => {
        isLate = true;
        client.abort(new Error('timeout expired'));
      };
      const timer = setTimeout(giveUp, deadline - performance.now());
      cancelled.addEventListener('abort', giveUp);
      let isSignedIn = false;
      try {
        await client.signIn();
        isSignedIn = true;
        const session = await Session.on(client);
        if (session.isReadOnly && this.options.needsPrimary)
          throw new Error(
            'it is read-only, as a standby is, and target_session_attrs or the list of hosts asks for a primary',
          );
        return session;
      } catch (error) {
        client.abort();
        if (messageOf(error) !== NO_TLS || ways.length === 1) problems.add(explain(error));
        if (!client.wasReached || isSignedIn || isLate) break;
      } finally {
        clearTimeout(timer);
        cancelled.removeEventListener('abort', giveUp);
      }
    }
    const problem = [...problems].join(', and then ');
    throw new Error(ABOUT_TLS.test(problem) ? `${problem} (${this.options.tls.summary})` : problem);
  }

  /** Whether to use TLS, for each try. */
  private tlsAttemptsFor(server: Server): boolean[] {
    const { mode } = this.options.tls;
    if (mode === 'disable' || isSocket(server)) return [false];
    if (mode === 'allow') return [false, true];
    return mode === 'prefer' ? [true, false] : [true];
  }
}

function explain(error: unknown): string {
  const words = messageOf(error).trim();
  return codeOf(error) === '28P01'
    ? `${words} (in a URL, a password's % is written %25, and its space %20)`
    : words;
}
