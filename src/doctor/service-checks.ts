import { SINKS } from '../events/sinks/sink-list.js';
import type { SinkName } from '../platform/config/groups/event.settings.js';
import type { Settings } from '../platform/config/settings.js';
import { Mailer } from '../platform/mail/mailer.js';
import type { HttpClient } from '../platform/outbound/http-client.js';
import { Logger } from '../platform/runtime/logger.js';
import { SharedWindows } from '../platform/throttling/shared-windows.js';
import { connectToCollector } from '../platform/tracing/collector-agent.js';
import { chooseTracing } from '../platform/tracing/otel-variables.js';
import type { Deployment } from './deployment.js';
import { type Check, ok, warning } from './finding.js';

type OutsideSink = Exclude<SinkName, 'in_memory' | 'console'>;

const OUTSIDE_SINKS: Record<OutsideSink, { settings: string; passed: string }> = {
  redis: { settings: '`OAUTH2_EVENTS_REDIS_URL`', passed: 'Redis would take an entry for the stream' },
  rabbit: { settings: '`OAUTH2_EVENTS_RABBIT_URL`', passed: 'RabbitMQ lets us in, and has the exchange' },
  kafka: { settings: 'the `OAUTH2_EVENTS_KAFKA_` settings', passed: 'Kafka lets us in, and has the topic' },
  webhook: {
    settings: '`OAUTH2_EVENTS_WEBHOOK_URL`',
    passed: 'The receiver accepts a connection; nothing was sent',
  },
};

/** The findings are the report, so the services' own log lines would only repeat them. */
export const NO_LOG = new Logger('silent', { write: () => undefined });

/** One check for each outside service that is configured. */
export function serviceChecks({ settings }: Deployment, http: HttpClient): Check[] {
  const collector = chooseTracing(settings.otlpEndpoint, process.env).url;
  const sinks = settings.eventsEnabled ? settings.eventsBackend : [];
  return [
    ...(settings.redisUrl ? [redisCheck(settings.redisUrl, settings)] : []),
    ...sinks.flatMap((name) =>
      name === 'in_memory' || name === 'console' ? [] : sinkCheck(name, settings, http),
    ),
    ...(settings.smtpUrl ? [mailCheck(settings)] : []),
    ...(collector ? [collectorCheck(collector, settings)] : []),
  ];
}

function collectorCheck(url: string, settings: Settings): Check {
  return {
    id: 'traces',
    subject: 'Traces',
    settings: settings.otlpEndpoint
      ? '`OAUTH2_OTLP_ENDPOINT` or the `OTEL_` variables'
      : 'the `OTEL_` variables',
    async run() {
      (await connectToCollector(new URL(url), settings)).destroy();
      return ok('The collector, or its proxy, accepts a connection; nothing was sent');
    },
  };
}

function redisCheck(url: string, settings: Settings): Check {
  return {
    id: 'redis',
    subject: 'Redis',
    settings: '`OAUTH2_REDIS_URL`',
    async run(done) {
      const life = new AbortController();
      done.addEventListener('abort', () => life.abort());
      const { isCluster } = await new SharedWindows(url, settings).connect(life);
      return ok(`${isCluster ? 'The Cluster' : 'It'} would count rate limits`);
    },
  };
}

function sinkCheck(name: OutsideSink, settings: Settings, http: HttpClient): Check {
  return {
    id: `sink_${name}`,
    subject: `Sink ${name}`,
    settings: OUTSIDE_SINKS[name].settings,
    async run(done) {
      const sink = new SINKS[name](settings, http);
      done.addEventListener('abort', () => sink.disconnect());
      const concern = await sink.inspect();
      return concern ? warning(concern.finding, concern.fix) : ok(OUTSIDE_SINKS[name].passed);
    },
  };
}

function mailCheck(settings: Settings): Check {
  return {
    id: 'mail',
    subject: 'Mail',
    settings: '`OAUTH2_SMTP_URL`',
    async run() {
      await new Mailer(settings).verify();
      return ok('The mail server lets us in; nothing was sent');
    },
  };
}
