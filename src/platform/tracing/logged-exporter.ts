import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import type { ClientRequest, IncomingMessage } from 'node:http';
import { unescape } from 'node:querystring';
import { OTLPTraceExporter } from '@opentelemetry/exporter-trace-otlp-proto';
import type { ReadableSpan, SpanExporter } from '@opentelemetry/sdk-trace-node';
import { Settings } from '../config/settings.js';
import { messageOf } from '../runtime/errors.js';
import type { Logger } from '../runtime/logger.js';
import { CollectorAgent } from './collector-agent.js';

const EXPORT_TIMEOUT_MS = 3000;
const REPEAT_AFTER_MS = 60_000;
const MAX_WORDS = 300;
const RESPONSES = 'http.client.response.finish';

/** The OTLP exporter, with a log line in the collector's own words when it fails. */
export class LoggedExporter implements SpanExporter {
  private readonly exporter: OTLPTraceExporter;
  private readonly collector: string;
  private answer?: string;
  private logged?: { cause: string; at: number };

  constructor(
    url: string,
    settings: Settings,
    private readonly logger: Logger,
    private readonly presentable: (words: string) => string,
  ) {
    const hasTimeout =
      process.env.OTEL_EXPORTER_OTLP_TRACES_TIMEOUT || process.env.OTEL_EXPORTER_OTLP_TIMEOUT;
    this.exporter = new OTLPTraceExporter({
      url,
      httpAgentOptions: () => new CollectorAgent(new URL(url), settings),
      timeoutMillis: hasTimeout ? undefined : EXPORT_TIMEOUT_MS,
    });
    this.collector = new URL(url).host;
    subscribe(RESPONSES, this.noteAnswer);
  }

  export(spans: ReadableSpan[], done: Parameters<SpanExporter['export']>[1]): void {
    this.answer = undefined;
    this.exporter.export(spans, (result) => {
      if (result.error) this.failed(this.answer ?? messageOf(result.error));
      else this.succeeded();
      done(result);
    });
  }

  shutdown(): Promise<void> {
    return this.exporter.shutdown().finally(() => unsubscribe(RESPONSES, this.noteAnswer));
  }

  private succeeded(): void {
    if (this.logged) this.logger.info('traces are being sent again', { collector: this.collector });
    this.logged = undefined;
  }

  private failed(words: string): void {
    const cause = this.presentable(words);
    const at = performance.now();
    if (this.logged?.cause === cause && at - this.logged.at < REPEAT_AFTER_MS) return;
    this.logged = { cause, at };
    this.logger.warn('traces could not be sent', { collector: this.collector, cause });
  }

  /** The exporter's own error has neither the status nor the body of an answer that it may retry, such as 429. */
  private readonly noteAnswer = (message: unknown): void => {
    const { request, response } = message as { request: ClientRequest; response: IncomingMessage };
    if (!String(request.getHeader('user-agent')).includes('OTel-OTLP-Exporter')) return;
    let answer = `${response.statusCode} ${response.statusMessage} `;
    this.answer = answer;
    response.on('data', (chunk: Buffer) => {
      if (answer.length < 10 * MAX_WORDS) this.answer = answer += chunk.toString();
    });
  };
}

/** Makes a collector's words fit for the log. It may repeat the credentials that it refuses, and may answer in protobuf. */
export function redactorFor(url: string): (words: string) => string {
  const { search, password } = new URL(url);
  const headers = [process.env.OTEL_EXPORTER_OTLP_HEADERS, process.env.OTEL_EXPORTER_OTLP_TRACES_HEADERS];
  const secrets = [...headers.join().split(','), ...search.split('&'), `=${password}`]
    .map((pair) =>
      unescape(pair)
        .replace(/^[^=]*=\s*(\w+ )?/, '')
        .trim(),
    )
    .filter((secret) => secret.length > 3);
  return (words) =>
    secrets
      .reduce((text, secret) => text.replaceAll(secret, '…'), words)
      .replace(/[\p{Cc}\ufffd\s]+/gu, ' ')
      .slice(0, MAX_WORDS)
      .trim();
}
