import type { TlsFiles } from './tls-options.js';
import { UrlParameters } from './url-parameters.js';

export interface AmqpUrl {
  /** For amqplib, with the parameters that it reads itself. */
  url: URL;
  tls?: TlsFiles;
  servername?: string;
  /** Signs in with the client certificate. */
  external: boolean;
  timeoutMs?: number;
  warnings: string[];
}

/** Takes the parameters under RabbitMQ's names and under amqplib's. */
export function readAmqpUrl(written: string): AmqpUrl {
  const url = new URL(written);
  const parameters = new UrlParameters(url, 'OAUTH2_EVENTS_RABBIT_URL');
  const tuning = {
    heartbeat: parameters.takeNumber('heartbeat'),
    channelMax: parameters.takeNumber('channel_max', 'channelMax'),
    frameMax: parameters.take(['frame_max', 'frameMax'], /^\d+$/),
    maxFrameSize: parameters.takeNumber('maxFrameSize'),
    locale: parameters.take('locale'),
  };
  url.search = '';
  for (const [name, value] of Object.entries(tuning)) {
    if (value !== undefined) url.searchParams.set(name, String(value));
  }
  const secure = url.protocol === 'amqps:';
  // The broker's certificate is always checked.
  if (secure) parameters.take('verify', /^verify_peer$/);
  return {
    url,
    tls: secure ? parameters.takeFiles('cacertfile', 'certfile', 'keyfile') : undefined,
    servername: secure ? parameters.take('server_name_indication', /^(?!disable$)./) : undefined,
    external: parameters.take('auth_mechanism', /^(plain|external)$/i)?.toLowerCase() === 'external',
    timeoutMs: parameters.takeNumber('connection_timeout'),
    warnings: parameters.warnings(),
  };
}
