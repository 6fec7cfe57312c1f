import { once } from 'node:events';
import { connect, type AddressInfo, type Socket } from 'node:net';
import { createServer } from 'node:tls';
import { certificateFiles } from './certificates.js';
import type { MockKafka } from './kafka.js';

const PRODUCE = 0;
const SASL_HANDSHAKE = 17;
const API_VERSIONS = 18;
const SASL_AUTHENTICATE = 36;
const MESSAGE_TOO_LARGE = 10;
const SASL_AUTHENTICATION_FAILED = 58;

const int16 = (value: number) => Buffer.from([value >> 8, value]);
const int32 = (value: number) => Buffer.concat([int16(value >> 16), int16(value)]);
const string = (value: string) => Buffer.concat([int16(value.length), Buffer.from(value)]);
const frame = (...parts: Buffer[]) => Buffer.concat([int32(Buffer.concat(parts).length), ...parts]);

function onFrames(socket: Socket, handle: (message: Buffer) => void): void {
  let unread = Buffer.alloc(0);
  socket.on('data', (chunk) => {
    unread = Buffer.concat([unread, chunk]);
    while (unread.length >= 4 && unread.length >= 4 + unread.readInt32BE()) {
      const end = 4 + unread.readInt32BE();
      handle(unread.subarray(4, end));
      unread = unread.subarray(end);
    }
  });
}

/** Puts what the mock broker lacks in front of it: mutual TLS, SASL PLAIN and a limit on the size of a batch. */
export async function startGateway(
  kafka: MockKafka,
  login: { username: string; password: string },
  maxBytes: number,
) {
  const { cert, key, certFile, keyFile } = await certificateFiles();
  const brokerPort = Number(kafka.address.split(':')[1]);
  const advertised = (at: number) => Buffer.concat([string('127.0.0.1'), int32(at)]);

  const server = createServer({ cert, key, ca: cert, requestCert: true }, (client) => {
    const broker = connect(brokerPort, '127.0.0.1');
    for (const socket of [client, broker])
      socket.on('error', () => undefined).on('close', () => [client, broker].forEach((end) => end.destroy()));
    const asked = new Map<number, { api: number; tooLarge: boolean }>();
    let authenticated = false;

    onFrames(client, (message) => {
      const api = message.readInt16BE();
      const correlation = message.subarray(4, 8);
      if (api === SASL_HANDSHAKE)
        return client.write(frame(correlation, int16(0), int32(1), string('PLAIN')));
      if (api === SASL_AUTHENTICATE) {
        authenticated = message.toString().endsWith(`\0${login.username}\0${login.password}`);
        const code = authenticated ? 0 : SASL_AUTHENTICATION_FAILED;
        return client.write(
          frame(correlation, int16(code), string('Invalid username or password'), int32(0)),
        );
      }
      if (api !== API_VERSIONS && !authenticated) return client.destroy();
      const tooLarge = api === PRODUCE && message.length > maxBytes;
      asked.set(correlation.readInt32BE(), { api, tooLarge });
      broker.write(frame(message));
    });

    onFrames(broker, (message) => {
      const { api, tooLarge } = asked.get(message.readInt32BE());
      if (api === API_VERSIONS && message.readInt16BE(4) === 0) {
        const sasl = [SASL_HANDSHAKE, 0, 1, SASL_AUTHENTICATE, 0, 0].map(int16);
        const count = int32(message.readInt32BE(6) + 2);
        return client.write(frame(message.subarray(0, 6), count, ...sasl, message.subarray(10)));
      }
      // The first partition's error code follows the topic's name, a count and the partition's number.
      if (tooLarge) message.writeInt16BE(MESSAGE_TOO_LARGE, 10 + message.readInt16BE(8) + 8);
      const own = message.indexOf(advertised(brokerPort));
      if (own >= 0) advertised(port).copy(message, own);
      client.write(frame(message));
    });
  });
  await once(server.listen(0, '127.0.0.1').unref(), 'listening');
  const { port } = server.address() as AddressInfo;
  return { address: `127.0.0.1:${port}`, certFile, keyFile };
}
