import { isIP, isIPv6 } from 'node:net';
import { port as portNumber } from '../../config/setting-kinds.js';
import type { ConnectionParameters } from './connection-parameters.js';

export const DEFAULT_SOCKET_FOLDER = process.platform === 'darwin' ? '/tmp' : '/var/run/postgresql';

export interface Server {
  /** The name that its certificate and the password file know it by. */
  host: string;
  /** What is dialled: a name, an IP address or the folder of a socket. */
  address: string;
  port: number;
}

export function isSocket({ address }: Server): boolean {
  return address.startsWith('/');
}

export function labelOf(server: Server): string {
  const { address, port } = server;
  if (isSocket(server)) return `${address}/.s.PGSQL.${port}`;
  return `${isIPv6(address) ? `[${address}]` : address}:${port}`;
}

/** Pairs up the lists in `host`, `hostaddr` and `port`. */
export function serversOf(parameters: ConnectionParameters): Server[] {
  const [hosts = [], addresses = [], ports = []] = (['host', 'hostaddr', 'port'] as const).map((keyword) =>
    parameters.get(keyword)?.split(','),
  );
  // libpq takes the socket, and node-postgres takes localhost.
  if (hosts.length + addresses.length === 0) hosts.push(DEFAULT_SOCKET_FOLDER, 'localhost');
  const count = Math.max(hosts.length, addresses.length);
  if (hosts.length > 0 && addresses.length > 0 && hosts.length !== addresses.length)
    parameters.refuse('hostaddr', `has ${addresses.length} addresses for ${hosts.length} hosts`);
  if (addresses.some((address) => address !== '' && !isIP(address)))
    parameters.refuse('hostaddr', 'must be an IP address; a name belongs in host');
  if (ports.length > 1 && ports.length !== count)
    parameters.refuse('port', `has ${ports.length} ports for ${count} hosts`);
  if (hosts.some((host) => host.startsWith('@')))
    parameters.refuse('host', 'is an abstract socket, which Portico cannot use; name a folder or a host');

  return Array.from({ length: count }, (_, at) => {
    const [, name = hosts[at], ownPort] = /^([^/:]+):(\d+)$/.exec(hosts[at] ?? '') ?? [];
    const host = name || addresses[at] || DEFAULT_SOCKET_FOLDER;
    const port =
      portNumber.parse(ownPort ?? (ports[ports.length > 1 ? at : 0]?.trim() || '5432')) ??
      parameters.refuse('port', `must be ${portNumber.expects}`);
    return { host, address: addresses[at] || host, port };
  });
}
