import type { Cluster, Redis, RedisOptions } from 'ioredis';
import { checkServerIdentity, type ConnectionOptions, type SecureContext } from 'node:tls';
import type { Settings } from '../config/settings.js';
import { quote } from '../outbound/quote.js';
import { secureContextOf, serverNameOf } from '../outbound/tls-options.js';
import { withDeadline } from '../runtime/deadline.js';
import { messageOf } from '../runtime/errors.js';
import { CONNECT_TIMEOUT_MS, modeOf, QUICK_TO_FAIL, start, type RedisClient } from './redis-client.js';
import { readRedisUrl, type RedisNode, type RedisUrl } from './redis-url.js';

/**
 * Connects to a Redis server, to the master that Sentinels name, or to a Cluster. A connection never mends itself: its
 * owner asks for a new one, which finds out afresh who the master is.
 */
export class RedisConnector {
  private readonly url: RedisUrl;
  /** So that a Cluster is found again after the nodes in the URL have gone. */
  private clusterNodes: RedisNode[] = [];
  private secureContext?: SecureContext;
  /** The master that a Sentinel led to last. */
  master?: string;

  constructor(
    written: string,
    variable: string,
    private readonly settings: Settings,
    private readonly options: Pick<RedisOptions, 'commandTimeout' | 'scripts'> = {},
  ) {
    this.url = readRedisUrl(written, variable);
  }

  /** @param life closes the connection when it is aborted, and is aborted when the connection is lost */
  async connect(life: AbortController): Promise<RedisClient> {
    const { tls, variable, sentinel, nodes } = this.url;
    this.secureContext = tls && secureContextOf(tls, variable, this.settings);
    const problems: string[] = [];
    for (const node of new Map([...nodes, ...this.clusterNodes].map((one) => [nameOf(one), one])).values()) {
      life.signal.throwIfAborted();
      const attempt = new AbortController();
      life.signal.addEventListener('abort', () => attempt.abort(life.signal.reason));
      try {
        const open = () => (sentinel ? this.throughSentinel(node, attempt) : this.toServer(node, attempt));
        const client = await withDeadline(2 * CONNECT_TIMEOUT_MS, open, attempt.signal);
        attempt.signal.throwIfAborted();
        attempt.signal.addEventListener('abort', () => life.abort(attempt.signal.reason));
        return client;
      } catch (error) {
        attempt.abort();
        problems.push(`${nameOf(node)}: ${this.describe(error)}`);
      }
    }
    throw new Error(problems.slice(0, 3).join('; '));
  }

  /** Redis's own words for an error, without a password. */
  describe(error: unknown): string {
    const { lastNodeError } = error as { lastNodeError?: unknown };
    return quote(messageOf(lastNodeError ?? error), [this.url.login.password, this.url.sentinel?.password]);
  }

  private async toServer(node: RedisNode, life: AbortController): Promise<RedisClient> {
    const redis = await this.open(node, this.dataOptions(), life);
    const mode = await modeOf(redis);
    if (mode === 'sentinel')
      throw new Error(
        `this is a Sentinel, so ${this.url.variable} needs the form redis+sentinel://HOSTS/MASTER`,
      );
    if (mode !== 'cluster') return redis;
    redis.removeAllListeners('end').disconnect();
    return this.toCluster(node, life);
  }

  private async throughSentinel(node: RedisNode, life: AbortController): Promise<Redis> {
    const { master = '', ...login } = this.url.sentinel ?? {};
    const { family, protocol } = this.url.options;
    const sentinel = await this.open(node, { ...login, family, protocol }, life);
    const address = await sentinel.call('SENTINEL', 'get-master-addr-by-name', master);
    if (!Array.isArray(address)) throw new Error(`this Sentinel knows no master called ${master}`);
    // For some seconds after a fail-over, the old master still takes writes, which are then lost.
    sentinel.on('message', (_channel: string, message: string) => {
      if (message.startsWith(`${master} `)) life.abort(new Error(`Sentinel said +switch-master ${message}`));
    });
    await sentinel.subscribe('+switch-master');
    watchOver(sentinel, node, life);
    const found = { host: String(address[0]), port: Number(address[1]) };
    const redis = await this.open(found, this.dataOptions(), life).catch((error: unknown) => {
      throw new Error(`its master ${nameOf(found)}: ${messageOf(error)}`);
    });
    this.master = nameOf(found);
    return redis;
  }

  private async toCluster(node: RedisNode, life: AbortController): Promise<Cluster> {
    const { Cluster } = await import('ioredis');
    const cluster = new Cluster([this.addressOf(node)], {
      lazyConnect: true,
      enableReadyCheck: false,
      clusterRetryStrategy: () => null,
      retryDelayOnFailover: 0,
      retryDelayOnClusterDown: 0,
      slotsRefreshTimeout: CONNECT_TIMEOUT_MS,
      // Names stay names, and each node gets TLS options of its own.
      dnsLookup: (host, done) => done(null, host),
      natMap: (name) => this.addressOf(nodeCalled(name)),
      scripts: this.options.scripts,
      redisOptions: { ...QUICK_TO_FAIL, ...this.dataOptions() },
    });
    await start(cluster, life);
    this.clusterNodes = cluster.nodes().map(({ options: { host = '', port = 0 } }) => ({ host, port }));
    return cluster;
  }

  private async open(node: RedisNode, options: RedisOptions, life: AbortController): Promise<Redis> {
    const { Redis } = await import('ioredis');
    const redis = new Redis({
      ...QUICK_TO_FAIL,
      ...options,
      ...this.addressOf(node),
      enableOfflineQueue: false,
      retryStrategy: () => null,
    });
    await start(redis, life);
    return redis;
  }

  private dataOptions(): RedisOptions {
    return { ...this.url.login, ...this.url.options, db: this.url.db, ...this.options };
  }

  /** Sentinel and Cluster usually name nodes by address, so a certificate for a host of the URL is good for them too. */
  private addressOf(node: RedisNode): RedisNode & { tls?: ConnectionOptions } {
    const { secureContext } = this;
    if (!secureContext) return node;
    const hosts = [node, ...this.url.nodes].map(({ host }) => host);
    const tls: ConnectionOptions = {
      secureContext,
      servername: hosts.find(serverNameOf),
      checkServerIdentity(_, certificate) {
        const faults = hosts.map((host) => checkServerIdentity(host, certificate));
        return faults.includes(undefined) ? undefined : faults[0];
      },
    };
    return { ...node, tls };
  }
}

/** A Sentinel that hangs announces nothing, and its connection stays open. */
function watchOver(sentinel: Redis, node: RedisNode, life: AbortController): void {
  let isWaiting = false;
  const timer = setInterval(() => {
    if (isWaiting) return life.abort(new Error(`the Sentinel ${nameOf(node)} has stopped answering`));
    isWaiting = true;
    // A refusal is an answer too.
    const answered = (): boolean => (isWaiting = false);
    sentinel.ping().then(answered, answered);
  }, CONNECT_TIMEOUT_MS).unref();
  life.signal.addEventListener('abort', () => clearInterval(timer));
}

function nameOf({ host, port }: RedisNode): string {
  return `${host}:${port}`;
}

function nodeCalled(name: string): RedisNode {
  const colon = name.lastIndexOf(':');
  return { host: name.slice(0, colon), port: Number(name.slice(colon + 1)) };
}
