import { addressRange } from '../../http/addresses.js';
import { flag, integer, listOf, oneOf, port, seconds, text, url } from '../setting-kinds.js';
import type { SettingType, SettingGroup } from '../setting-kinds.js';

const issuerUrl: SettingType<string> = {
  expects: 'an http or https URL without a query or fragment, such as https://id.example.com',
  parse: (value) =>
    /^https?:\/\/[\w.:[\]-]+(\/[\w~-][\w.~-]*)*\/?$/.test(value) && URL.canParse(value) ? value : undefined,
};

export const serverSettings = {
  title: 'Server',
  settings: {
    serverHost: { kind: text(), default: '127.0.0.1', description: 'The address to listen on.' },
    keycloakPaths: {
      kind: flag,
      default: 'false',
      description:
        "Also serves Keycloak's paths, for apps that were built for it. The issuer then ends in `/realms/NAME`.",
    },
    serverPort: { kind: port, default: '8080', description: 'The port to listen on.' },
    issuer: {
      kind: issuerUrl,
      defaultNote: '`http://localhost:PORT`',
      description: 'The public URL. Tokens carry it exactly as written, and every link is built from it.',
    },
    allowHttpIssuer: {
      kind: flag,
      default: 'false',
      description: 'Allows an `http` issuer off loopback. Passwords and tokens then travel unencrypted.',
    },
    managementPort: {
      kind: port,
      description:
        'A second port, without rate limits, for the probes. When it is set, `/metrics` and `/health/details` are served only there.',
    },
    trustedProxies: {
      kind: listOf(addressRange),
      default: '',
      description:
        'The IP addresses and CIDR ranges of proxies that are trusted to report the address of the caller and `X-Request-Id`.',
    },
    proxyHeader: {
      kind: oneOf('x-forwarded-for', 'forwarded', 'x-real-ip'),
      default: 'x-forwarded-for',
      description:
        'The header in which those proxies send the IP address of the caller: `x-forwarded-for`, `forwarded` or `x-real-ip`.',
    },
    keepAliveTimeout: {
      kind: seconds(1, 3600),
      default: '620',
      description: "How long an idle connection stays open. Keep it above the proxy's own idle time.",
    },
    shutdownDelay: {
      kind: seconds(0, 300),
      defaultNote: '`0` when local, else `5`',
      description: 'How long to keep serving, with readiness failing, after SIGTERM.',
    },
    maxConcurrentRequests: {
      kind: integer(1, 1_000_000),
      default: '1000',
      description: 'How many requests a replica works on at once. Further ones get 503 with `Retry-After`.',
    },
    otlpEndpoint: {
      kind: url('http', 'https'),
      defaultNote: '`OTEL_EXPORTER_OTLP_ENDPOINT`, else no traces',
      description: 'A collector for OpenTelemetry traces over OTLP/HTTP, such as `http://collector:4318`.',
    },
    logLevel: {
      kind: oneOf('debug', 'info', 'warn', 'error', 'silent'),
      default: 'info',
      description: 'Refusals are logged at `warn`, and every request at `debug`.',
    },
  },
} satisfies SettingGroup;
