import { Agent, type ClientRequest } from 'node:http';
import type { Duplex } from 'node:stream';
import type { Settings } from '../config/settings.js';
import { Connector } from '../outbound/connector.js';
import type { Proxy } from '../outbound/proxies.js';
import { secureContextOf } from '../outbound/tls-options.js';

declare module 'http' {
  interface Agent {
    addRequest(request: ClientRequest, options: object): void;
  }
}

/** With the certificates that OpenTelemetry's own variables name. */
export function collectorConnector(settings: Settings): Connector {
  const [ca, cert, key] = ['CERTIFICATE', 'CLIENT_CERTIFICATE', 'CLIENT_KEY'].map(
    (name) =>
      process.env[`OTEL_EXPORTER_OTLP_TRACES_${name}`] ||
      process.env[`OTEL_EXPORTER_OTLP_${name}`] ||
      undefined,
  );
  return new Connector(
    settings,
    secureContextOf({ ca, cert, key }, 'An OTEL_EXPORTER_OTLP_ variable', settings),
  );
}

/** Gives the OTLP exporter, which makes its own requests, the proxies and the authorities of every other call. */
export class CollectorAgent extends Agent {
  private readonly forwarder?: Proxy;

  constructor(
    private readonly target: URL,
    private readonly settings: Settings,
  ) {
    super({ keepAlive: true });
    Object.assign(this, { protocol: target.protocol, defaultPort: target.protocol === 'https:' ? 443 : 80 });
    this.forwarder = new Connector(settings).forwarderOf(target, 'operator');
  }

  override addRequest(request: ClientRequest, options: object): void {
    const { forwarder } = this;
    if (forwarder) {
      request.path = this.target.origin + request.path;
      for (const [name, value] of Object.entries(forwarder.headers)) request.setHeader(name, value);
    }
    super.addRequest(request, options);
  }

  override createConnection(_: object, done?: (error: Error | null, socket: Duplex) => void): undefined {
    const connect = async (): Promise<Duplex> =>
      collectorConnector(this.settings).connect(this.target, 'operator', new AbortController().signal);
    connect().then(
      (socket) => done?.(null, socket),
      (error: Error) => done?.(error, undefined as never),
    );
  }
}
