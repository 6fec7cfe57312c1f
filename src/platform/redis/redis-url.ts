import { unescape } from 'node:querystring';
import type { SettingType } from '../config/setting-kinds.js';
import { hostOf, type TlsFiles } from '../outbound/tls-options.js';
import { UrlParameters } from '../outbound/url-parameters.js';

export const REDIS_SCHEMES = ['redis', 'rediss', 'redis+sentinel', 'rediss+sentinel'];

const HOST = String.raw`(?:[\w.-]+|\[[\da-f:.]+\])(?::\d+)?`;
const FURTHER_HOSTS = new RegExp(`^([^/]*//(?:[^/?#]*@)?${HOST})((?:,${HOST})+)(?=[/?#]|$)`, 'i');

export interface RedisNode {
  host: string;
  port: number;
}

interface RedisLogin {
  username?: string;
  password?: string;
}

export interface RedisUrl {
  /** The setting that it came from. */
  variable: string;
  /** Sentinels if there is a `sentinel`; else a server, or some nodes of a Cluster. */
  nodes: RedisNode[];
  sentinel?: RedisLogin & { master: string };
  login: RedisLogin;
  db?: number;
  tls?: TlsFiles;
  /** Under the names that ioredis gives them. */
  options: { family?: number; keyPrefix?: string; connectionName?: string; path?: string; protocol?: 2 | 3 };
  warnings: string[];
}

/** @param single the kind of a URL with one host */
export function redisUrl(single: SettingType<string>): SettingType<string> {
  return {
    ...single,
    expects: single.expects.replace(
      /(?<=rediss\+sentinel:\/\/)/,
      " (for Sentinel, with the master's name as its path)",
    ),
    parse(value) {
      const [first, further] = splitHosts(value);
      const parsed = single.parse(first);
      if (parsed === undefined || !further.every((host) => URL.canParse(`redis://${host}`))) return undefined;
      const { protocol, pathname } = new URL(parsed);
      if (protocol.endsWith('+sentinel:') && !/^\/[^/]/.test(pathname)) return undefined;
      return further.length > 0 ? value : parsed;
    },
  };
}

/** Reads `redis[s]://[user:password@]host[,host…][/db]` and `redis[s]+sentinel://…/master[/db]`. */
export function readRedisUrl(written: string, variable: string): RedisUrl {
  const [first, further] = splitHosts(written);
  const url = new URL(first);
  const parameters = new UrlParameters(url, variable);
  const path = url.pathname.split('/').filter(Boolean);
  const master = url.protocol.endsWith('+sentinel:') ? unescape(path.shift() ?? '') : undefined;
  const hasDb = path.length === 1 && /^\d+$/.test(path.join());
  if (path.length > 0 && !hasDb) parameters.ignore('a path that is no database number');

  const nodeOf = (node: URL): RedisNode => ({
    host: hostOf(node) || 'localhost',
    port: Number(node.port) || (master ? 26_379 : 6379),
  });
  const hasTlsScheme = url.protocol.startsWith('rediss');
  const tlsParameter = parameters.take(['tls', 'ssl'], hasTlsScheme ? /^(true|1)$/i : undefined);
  const secure = hasTlsScheme || !/^(false|0)$/i.test(tlsParameter ?? 'false');
  const protocol = parameters.take('protocol', /^[23]$/);
  const family = parameters.take('family', /^[046]$/);
  const isSingle = !master && further.length === 0;
  if (isSingle) {
    url.hostname ||= parameters.take('host', /^[\w.-]+$/) ?? '';
    url.port ||= parameters.take('port', /^\d+$/) ?? '';
  }
  return {
    variable,
    nodes: [url, ...further.map((host) => new URL(`redis://${host}`))].map(nodeOf),
    sentinel: master
      ? {
          master,
          username: parameters.take('sentinel_username'),
          password: parameters.take('sentinel_password'),
        }
      : undefined,
    login: {
      username: unescape(url.username) || parameters.take('username'),
      password: unescape(url.password) || parameters.take('password'),
    },
    db: hasDb ? Number(path[0]) : parameters.takeNumber('db'),
    tls: secure ? parameters.takeFiles('ssl_ca_certs', 'ssl_certfile', 'ssl_keyfile') : undefined,
    options: {
      family: family ? Number(family) : undefined,
      keyPrefix: parameters.take('keyPrefix'),
      connectionName: parameters.take(['connectionName', 'client_name']),
      path: isSingle ? parameters.take('path') : undefined,
      protocol: protocol ? (Number(protocol) as 2 | 3) : undefined,
    },
    warnings: parameters.warnings(),
  };
}

/** A URL parser takes one host only. */
function splitHosts(written: string): [first: string, further: string[]] {
  const further = FURTHER_HOSTS.exec(written)?.[2];
  return further ? [written.replace(FURTHER_HOSTS, '$1'), further.slice(1).split(',')] : [written, []];
}
