import { connect, type Channel } from 'amqplib';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { certificateFiles } from './certificates.js';
import { findFreePort } from './ports.js';
import { Program, RestartableServer, scratchFolder } from './process.js';

/** The one on PATH is a wrapper that switches to the machine's own user and folders. */
const SERVER = '/usr/lib/rabbitmq/bin/rabbitmq-server';

/** A RabbitMQ node of the test's own, with its own port mapper. It is stopped when the test file ends. */
export class RabbitServer extends RestartableServer {
  private constructor(
    readonly url: string,
    /** It names the private authority. */
    readonly secureUrl: string,
    private readonly env: NodeJS.ProcessEnv,
  ) {
    super();
  }

  static async start(): Promise<RabbitServer> {
    const folder = scratchFolder();
    const port = await findFreePort();
    const securePort = await findFreePort();
    const mapperPort = await findFreePort();
    const clusterPort = await findFreePort();
    const file = (name: string, content: string): string => {
      writeFileSync(join(folder, name), content);
      return join(folder, name);
    };
    new Program('epmd', ['-port', String(mapperPort), '-address', '127.0.0.1']);
    const { certFile, keyFile } = await certificateFiles(['localhost']);
    const config = `
listeners.tcp.1 = 127.0.0.1:${port}
listeners.ssl.1 = 127.0.0.1:${securePort}
ssl_options.certfile = ${certFile}
ssl_options.keyfile = ${keyFile}
distribution.listener.interface = 127.0.0.1
`;
    const secureUrl = `amqps://guest:guest@localhost:${securePort}?cacertfile=${certFile}`;
    const server = new RabbitServer(`amqp://guest:guest@127.0.0.1:${port}`, secureUrl, {
      PATH: process.env.PATH,
      HOME: folder,
      LANG: 'C.UTF-8',
      ERL_EPMD_PORT: String(mapperPort),
      ERL_EPMD_ADDRESS: '127.0.0.1',
      RABBITMQ_NODENAME: `test${port}@localhost`,
      RABBITMQ_DIST_PORT: String(clusterPort),
      RABBITMQ_CONFIG_FILE: file('rabbitmq.conf', config),
      RABBITMQ_CONF_ENV_FILE: file('rabbitmq-env.conf', ''),
      RABBITMQ_ENABLED_PLUGINS_FILE: file('enabled_plugins', '[].'),
      RABBITMQ_MNESIA_BASE: join(folder, 'data'),
      RABBITMQ_LOG_BASE: join(folder, 'log'),
      RABBITMQ_LOGS: '-',
      RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS: '+S 1 +sbwt none +sbwtdcpu none +sbwtdio none',
    });
    await server.restart();
    return server;
  }

  protected launch() {
    const program = new Program(SERVER, [], { env: this.env, cwd: this.env.HOME });
    return { program, ready: /Server startup complete/ };
  }

  async withChannel<Result>(work: (channel: Channel) => Promise<Result>): Promise<Result> {
    const connection = await connect(this.url);
    try {
      return await work(await connection.createChannel());
    } finally {
      await connection.close();
    }
  }

  /** A durable queue with the exchange's name. */
  bindQueue(exchange: string, pattern = '#', options = {}) {
    return this.withChannel(async (channel) => {
      await channel.assertExchange(exchange, 'topic', { durable: true });
      await channel.assertQueue(exchange, { durable: true, ...options });
      await channel.bindQueue(exchange, exchange, pattern);
    });
  }

  /** Takes all that is in the queue. */
  drain(queue: string) {
    return this.withChannel(async (channel) => {
      const messages = [];
      for (let message; (message = await channel.get(queue, { noAck: true }));)
        messages.push({ ...message, envelope: JSON.parse(message.content.toString()) });
      return messages;
    });
  }
}
