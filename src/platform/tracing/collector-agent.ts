import { Agent, type ClientRequest } from 'node:http';
import type { Duplex } from 'node:stream';
import type { Settings } from '../config/settings.js';
import { Connector } from '../outbound/connector.js';
import type { ProxyServer } from '../outbound/proxies.js';
import { secureContextOf } from '../outbound/tls-options.js';
import { withDeadline } from '../runtime/deadline.js';

declare module 'http' {
  interface Agent {
    addRequest(request: ClientRequest, options: object): void;
  }
}

const CONNECT_TIMEOUT_MS = 3000;

/** With the certificates that OpenTelemetry's own variables name. */
export async function connectToCollector(target: URL, settings: Settings): Promise<Duplex> {
  const names = ['CERTIFICATE', 'CLIENT_CERTIFICATE', 'CLIENT_KEY'].map((name) =>
    [`OTEL_EXPORTER_OTLP_TRACES_${name}`, `OTEL_EXPORTER_OTLP_${name}`].find((one) => process.env[one]),
  );
  const [ca, cert, key] = names.map((name) => name && process.env[name]);
  const context =
    target.protocol === 'https:'
      ? secureContextOf({ ca, cert, key }, names.filter(Boolean).join(' or '), settings)
      : undefined;
  const connector = new Connector(settings, context);
  return withDeadline(CONNECT_TIMEOUT_MS, (signal) => connector.connect(target, 'operator', signal));
}

/** Gives the OTLP exporter, which makes its own requests, the proxies and the authorities of every other call. */
export class CollectorAgent extends Agent {
  private readonly forwarder?: ProxyServer;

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
    connectToCollector(this.target, this.settings).then(
      (socket) => done?.(null, socket),
      (error: Error) => done?.(error, undefined as never),
    );
  }
}
