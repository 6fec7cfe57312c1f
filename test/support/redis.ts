import { Redis } from 'ioredis';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { findFreePort } from './ports.js';
import { Program, RestartableServer, scratchFolder } from './process.js';
import { eventually } from './wait.js';

interface RedisOptions {
  /** With these it speaks only TLS, and wants the same certificate from its clients. */
  tls?: { cert: string; key: string; certFile: string; keyFile: string };
  password?: string;
  /** Lines of its configuration file. */
  config?: string[];
  sentinel?: boolean;
}

/** A `redis-server` of the test's own, which keeps its data across restarts. It is stopped when the test file ends. */
export class RedisServer extends RestartableServer {
  readonly url: string;
  private readonly folder = scratchFolder();

  private constructor(
    readonly port: number,
    private readonly options: RedisOptions,
  ) {
    super();
    this.url = `redis://127.0.0.1:${port}`;
  }

  static async start(options: RedisOptions = {}): Promise<RedisServer> {
    const server = new RedisServer(await findFreePort(), options);
    await server.restart();
    return server;
  }

  signal(signal: NodeJS.Signals): void {
    this.program.child.kill(signal);
  }

  protected launch() {
    const { tls, password, config = [], sentinel } = this.options;
    const lines = [
      'bind 127.0.0.1',
      `dir ${this.folder}`,
      `port ${tls ? 0 : this.port}`,
      !sentinel && 'save ""\nappendonly yes\nrepl-diskless-sync-delay 0',
      password && `requirepass ${password}`,
      password && !sentinel && `masterauth ${password}`,
      tls && `tls-port ${this.port}\ntls-replication yes\ntls-cluster yes`,
      tls && `tls-cert-file ${tls.certFile}\ntls-key-file ${tls.keyFile}\ntls-ca-cert-file ${tls.certFile}`,
      ...config,
    ];
    const file = join(this.folder, 'redis.conf');
    writeFileSync(file, `${lines.filter(Boolean).join('\n')}\n`);
    const program = new Program('redis-server', [file, ...(sentinel ? ['--sentinel'] : [])]);
    return { program, ready: /Ready to accept connections|\+monitor/ };
  }

  async command(name: string, ...args: (string | number)[]) {
    const { tls, password } = this.options;
    const client = new Redis(this.url, {
      password,
      tls: tls && { cert: tls.cert, key: tls.key, ca: tls.cert, servername: 'localhost' },
      retryStrategy: () => null,
      enableReadyCheck: false,
    });
    try {
      return await client.call(name, ...args);
    } finally {
      client.disconnect();
    }
  }

  /** Waits until the reply to a command matches. */
  async says(pattern: RegExp, name: string, ...args: (string | number)[]): Promise<void> {
    await eventually(async () => pattern.test(String(await this.command(name, ...args))));
  }
}

/** A master called `main`, its replica, and a Sentinel with a password of its own. */
export async function startSentinel(options: RedisOptions, sentinelPassword: string) {
  const master = await RedisServer.start(options);
  const replica = await RedisServer.start({ ...options, config: [`replicaof 127.0.0.1 ${master.port}`] });
  await replica.says(/master_link_status:up/, 'INFO', 'replication');
  const config = [
    `sentinel monitor main 127.0.0.1 ${master.port} 1`,
    `sentinel auth-pass main ${options.password}`,
    'sentinel down-after-milliseconds main 2000',
    'sentinel failover-timeout main 5000',
  ];
  const sentinel = await RedisServer.start({
    ...options,
    password: sentinelPassword,
    sentinel: true,
    config,
  });
  await sentinel.says(/master-link-status,ok/, 'SENTINEL', 'replicas', 'main');
  return { master, replica, sentinel };
}

/** Three masters with a third of the slots each, and a replica of the first. */
export async function startCluster(options: RedisOptions) {
  const nodes: RedisServer[] = [];
  const busPorts: number[] = [];
  while (nodes.length < 4) {
    busPorts.push(await findFreePort());
    const config = ['cluster-enabled yes', `cluster-port ${busPorts.at(-1)}`, 'cluster-node-timeout 2000'];
    nodes.push(await RedisServer.start({ ...options, config }));
  }
  const [first, , , replica] = nodes;
  for (const [at, range] of [
    [0, 5460],
    [5461, 10_922],
    [10_923, 16_383],
  ].entries()) {
    await nodes[at].command('CLUSTER', 'ADDSLOTSRANGE', ...range);
    await nodes[at].command('CLUSTER', 'SET-CONFIG-EPOCH', at + 1);
  }
  for (const [at, node] of nodes.entries()) {
    for (let other = 0; other < at; other++)
      await node.command('CLUSTER', 'MEET', '127.0.0.1', nodes[other].port, busPorts[other]);
  }
  const id = String(await first.command('CLUSTER', 'MYID'));
  await eventually(() => replica.command('CLUSTER', 'REPLICATE', id));
  for (const node of nodes) {
    await node.says(/cluster_state:ok/, 'CLUSTER', 'INFO');
    await node.says(/slave/, 'CLUSTER', 'NODES');
  }
  await replica.says(/master_link_status:up/, 'INFO', 'replication');
  return { masters: nodes.slice(0, 3), replica };
}
