import { connect as connectTcp } from 'node:net';
import { connect as connectTls, createSecureContext, type SecureContext } from 'node:tls';
import type { ISocketFactory, KafkaConfig, SASLOptions } from 'kafkajs';
import type { Settings } from '../../platform/config/settings.js';
import { readPemFile } from '../../platform/config/text-file.js';
import { serverNameOf, trustedAuthorities } from '../../platform/outbound/tls-options.js';
import { messageOf, OperatorError } from '../../platform/runtime/errors.js';

/** @throws OperatorError if a file cannot be used */
export function kafkaOptions(settings: Settings): KafkaConfig {
  const { eventsKafkaSaslUsername: username, eventsKafkaSaslPassword: password = '' } = settings;
  const mechanism = settings.eventsKafkaSaslMechanism;
  const secureContext = tlsContext(settings);
  return {
    clientId: settings.eventsKafkaClientId,
    brokers: settings.eventsKafkaBrokers ?? [],
    ssl: secureContext && { secureContext },
    sasl: username ? ({ mechanism, username, password } as SASLOptions) : undefined,
    connectionTimeout: 3000,
    // Every call has a deadline of ours. The library's own would wake the process ten times a second.
    enforceRequestTimeout: false,
    // Each try goes to the next bootstrap broker. Longer waits are the outbox's job.
    retry: { retries: settings.eventsKafkaBrokers?.length, initialRetryTime: 50, maxRetryTime: 200 },
  };
}

/** Sockets that end with the signal: the library's own disconnect waits for requests that may never be answered. */
export function socketsUntil(signal: AbortSignal): ISocketFactory {
  return ({ host, port, ssl, onConnect }) => {
    signal.throwIfAborted();
    const socket = ssl
      ? connectTls({ host, port, servername: serverNameOf(host), ...ssl }, onConnect)
      : connectTcp({ host, port }, onConnect);
    const destroy = (): unknown => socket.destroy(new Error('the connection was dropped'));
    signal.addEventListener('abort', destroy);
    return socket.setKeepAlive(true, 60_000).on('close', () => signal.removeEventListener('abort', destroy));
  };
}

function tlsContext(settings: Settings): SecureContext | undefined {
  const pem = (path: string | undefined, part: string): string | undefined =>
    path && readPemFile(path, `OAUTH2_EVENTS_KAFKA_TLS_${part}_FILE`);
  const ca = pem(settings.eventsKafkaTlsCaFile, 'CA');
  const cert = pem(settings.eventsKafkaTlsCertFile, 'CERT');
  const key = pem(settings.eventsKafkaTlsKeyFile, 'KEY');
  if (!(settings.eventsKafkaTls ?? ca ?? cert)) return undefined;
  try {
    return createSecureContext({ ca: ca ?? trustedAuthorities(settings), cert, key });
  } catch (error) {
    throw new OperatorError(`The OAUTH2_EVENTS_KAFKA_TLS_ files cannot be used: ${messageOf(error)}.`);
  }
}
