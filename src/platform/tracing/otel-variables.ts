import type { Environment } from '../config/environment.js';
import { url } from '../config/setting-kinds.js';

export interface TracingChoice {
  /** Where traces are posted. Without it there are none. */
  url?: string;
  /** One sentence for each variable that is set and not used. */
  warnings: string[];
}

/** The SDK reads these by itself. */
const READ_BY_SDK =
  /^OTEL_(SERVICE_NAME|RESOURCE_ATTRIBUTES|TRACES_SAMPLER(_ARG)?|BSP_(SCHEDULE_DELAY|EXPORT_TIMEOUT|MAX_(QUEUE|EXPORT_BATCH)_SIZE)|(SPAN_)?ATTRIBUTE_(COUNT|VALUE_LENGTH)_LIMIT|SPAN_(EVENT|LINK)_COUNT_LIMIT|EXPORTER_OTLP_(TRACES_)?(HEADERS|TIMEOUT|COMPRESSION|CERTIFICATE|CLIENT_(KEY|CERTIFICATE)))$/;

/** Names, the values that ask for what Portico does, and what it does. */
const FIXED: [names: RegExp, values: RegExp, reason: string][] = [
  [/^OTEL_SDK_DISABLED$/, /^(true|false)$/i, 'it must be true or false'],
  [/^OTEL_TRACES_EXPORTER$/, /^(otlp|none)$/i, 'the only exporter is otlp'],
  [
    /^OTEL_EXPORTER_OTLP_(TRACES_)?PROTOCOL$/,
    /^http\/protobuf$/,
    'traces go as http/protobuf, usually to port 4318',
  ],
  [/^OTEL_PROPAGATORS$/, /^tracecontext(,\s*baggage)?$/, 'only traceparent and tracestate are read'],
  [/_(METRICS?|LOGS|BLRP)_/, /^none$/, 'metrics are at /metrics, and logs on standard output'],
];

const ENDPOINTS = ['OTEL_EXPORTER_OTLP_TRACES_ENDPOINT', 'OTEL_EXPORTER_OTLP_ENDPOINT'] as const;
const HTTP_URL = url('http', 'https');

/** Whether and where to send traces, by `OAUTH2_OTLP_ENDPOINT` and OpenTelemetry's own variables. */
export function chooseTracing(setting: string | undefined, environment: Environment): TracingChoice {
  const given = new Map(
    Object.entries(environment).flatMap(([name, value]) =>
      name.startsWith('OTEL_') && value?.trim() ? [[name, value.trim()] as const] : [],
    ),
  );
  const turnedOff = whatTurnsItOff(given);
  if (turnedOff)
    return { warnings: setting ? [`OAUTH2_OTLP_ENDPOINT has no effect, because of ${turnedOff}.`] : [] };

  const source = setting ? 'OAUTH2_OTLP_ENDPOINT' : ENDPOINTS.find((name) => given.has(name));
  if (!source) {
    const names = [...given].flatMap(([name, value]) => (/^(none|false)$/i.test(value) ? [] : name));
    const warning = `${names.join(', ')} can have no effect without OTEL_EXPORTER_OTLP_ENDPOINT.`;
    return { warnings: names.length > 0 ? [warning] : [] };
  }
  const endpoint = HTTP_URL.parse(setting ?? given.get(source) ?? '');
  if (!endpoint) return { warnings: [`${source} must be ${HTTP_URL.expects}, so no traces are sent.`] };

  const target = new URL(endpoint);
  if (source !== ENDPOINTS[0]) target.pathname = target.pathname.replace(/(\/v1\/traces)?\/?$/, '/v1/traces');
  const warnings = [...given].flatMap(([name, value]) => {
    if (name === source || READ_BY_SDK.test(name)) return [];
    if (ENDPOINTS.some((other) => other === name)) return `${name} is ignored: ${source} is set.`;
    const [, values, reason = 'Portico does not read it'] = FIXED.find(([names]) => names.test(name)) ?? [];
    return values?.test(value) ? [] : `${name} is ignored: ${reason}.`;
  });
  return { url: target.href, warnings };
}

function whatTurnsItOff(given: Map<string, string>): string | undefined {
  if (given.get('OTEL_SDK_DISABLED')?.toLowerCase() === 'true') return 'OTEL_SDK_DISABLED';
  return given.get('OTEL_TRACES_EXPORTER')?.toLowerCase() === 'none' ? 'OTEL_TRACES_EXPORTER' : undefined;
}
