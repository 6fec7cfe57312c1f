import { once } from 'node:events';
import { createServer, type AddressInfo } from 'node:net';
import { codeOf, messageOf, OperatorError } from '../runtime/errors.js';

export function findFreePort(): Promise<number> {
  return tryListening('127.0.0.1', 0);
}

/** Fails early, before a database is started for a server that could not listen. */
export async function assertPortFree(host: string, port: number, setting: string): Promise<void> {
  await tryListening(host, port).catch((error: unknown) => {
    throw listenFailure(error, host, port, setting);
  });
}

export function listenFailure(error: unknown, host: string, port: number, setting: string): OperatorError {
  switch (codeOf(error)) {
    case 'EADDRINUSE':
      return new OperatorError(`Port ${port} is already in use; stop what is using it or set ${setting}.`);
    case 'EACCES':
      return new OperatorError(`This user may not listen on port ${port}; set ${setting} to 1024 or above.`);
    default:
      return new OperatorError(`Cannot listen on ${host} (${messageOf(error)}); check OAUTH2_SERVER_HOST.`);
  }
}

async function tryListening(host: string, port: number): Promise<number> {
  const probe = createServer((socket) => socket.destroy()).listen(port, host);
  await once(probe, 'listening');
  const address = probe.address() as AddressInfo;
  await once(probe.close(), 'close');
  return address.port;
}
