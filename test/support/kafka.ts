import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { findFreePort } from './ports.js';
import { Program } from './process.js';

/** kcat ignores SIGTERM while it waits for input. */
class Kcat extends Program {
  override stop(): Promise<number | string> {
    return super.stop('SIGKILL');
  }
}

/** librdkafka's mock broker, which lives inside a `kcat` whose input stays open. It speaks the protocol, and is not Kafka. */
export class MockKafka {
  private constructor(
    readonly address: string,
    private readonly program: Program,
  ) {}

  static async start(): Promise<MockKafka> {
    // kcat demands a broker, which the mock then replaces.
    const program = new Kcat('kcat', [
      '-P',
      '-b',
      `127.0.0.1:${await findFreePort()}`,
      '-t',
      'hold',
      '-X',
      'test.mock.num.brokers=1',
    ]);
    const [, address] = await program.printed(/replaced with (127\.0\.0\.1:\d+)/);
    return new MockKafka(address, program);
  }

  /** The mock cannot be restarted with its data, so an outage is a broker that hangs. */
  freeze(): void {
    this.program.child.kill('SIGSTOP');
  }

  thaw(): void {
    this.program.child.kill('SIGCONT');
  }

  /** Reads the whole topic with librdkafka, which shares no code with the producer. */
  async read(topic: string) {
    const args = ['-C', '-b', this.address, '-t', topic, '-e', '-q', '-J', '-X', 'fetch.wait.max.ms=10'];
    const { stdout } = await promisify(execFile)('kcat', args, { maxBuffer: 2 ** 26 });
    const records = stdout.split('\n').filter(Boolean);
    return records
      .map((line) => JSON.parse(line))
      .map((record) => ({ ...record, envelope: JSON.parse(record.payload) }));
  }
}
