import type { LookupAddress } from 'node:dns';
import { once } from 'node:events';
import { request, type IncomingMessage } from 'node:http';
import { connect as connectTcp, isIP, isIPv6, type LookupFunction, type Socket } from 'node:net';
import { connect as connectTls, createSecureContext, type SecureContext } from 'node:tls';
import type { Settings } from '../config/settings.js';
import { withDeadline } from '../runtime/deadline.js';
import { messageOf } from '../runtime/errors.js';
import { AddressRule, ForbiddenAddress } from './address-rule.js';
import { portOf, Proxies, type ProxyServer } from './proxies.js';
import { quote } from './quote.js';
import { hostOf, serverNameOf, trustedAuthorities } from './tls-options.js';

const CONNECT_TIMEOUT_MS = 10_000;

/** Who chose a URL. An operator's may be private, and a client's is held to the {@link AddressRule}. */
export type UrlSource = 'operator' | 'client';

/**
 * Opens the sockets of outbound HTTP, direct or through a proxy. For a client's URL it connects to the very address
 * that it checked, so that a name cannot resolve differently afterwards, here or at the proxy.
 */
export class Connector {
  private readonly proxies: Proxies;
  private readonly rule: AddressRule;
  private readonly secureContext?: SecureContext;

  /** @param secureContext in place of the one that trusts {@link trustedAuthorities} */
  constructor(
    private readonly settings: Settings,
    secureContext?: SecureContext,
  ) {
    this.proxies = new Proxies(settings);
    this.rule = new AddressRule(settings.outboundAllowedAddresses);
    const ca = secureContext ? undefined : trustedAuthorities(settings);
    this.secureContext = secureContext ?? (ca && createSecureContext({ ca }));
  }

  /**
   * The proxy that is sent the request itself, as is usual for plain HTTP. Others only open a tunnel, which is also
   * the one way to give a proxy an address and the server a name.
   */
  forwarderOf(target: URL, chooser: UrlSource): ProxyServer | undefined {
    const isPinned = chooser === 'client' && !this.settings.outboundProxyResolves && !isIP(hostOf(target));
    return target.protocol === 'http:' && !isPinned ? this.proxies.for(target) : undefined;
  }

  connect(target: URL, chooser: UrlSource, closing: AbortSignal): Promise<Socket> {
    const open = async (signal: AbortSignal): Promise<Socket> => {
      const proxy = this.proxies.for(target);
      const addresses = chooser === 'client' ? await this.check(hostOf(target), proxy) : undefined;
      if (!proxy) return this.open(target, signal, addresses);
      const socket = await this.open(proxy.url, signal).catch((error: unknown) => {
        throw new Error(`the proxy ${proxy.url.host} could not be reached: ${messageOf(error)}`);
      });
      if (this.forwarderOf(target, chooser)) return socket;
      const host = addresses?.[0]?.address ?? hostOf(target);
      await tunnel(socket, proxy, `${isIPv6(host) ? `[${host}]` : host}:${portOf(target)}`);
      return this.secure(socket, target, signal);
    };
    return withDeadline(CONNECT_TIMEOUT_MS, open, closing);
  }

  /** @returns the addresses to connect to, or none if the name is left to the proxy */
  private async check(host: string, proxy: ProxyServer | undefined): Promise<LookupAddress[] | undefined> {
    const leftToProxy = proxy !== undefined && this.settings.outboundProxyResolves;
    try {
      const addresses = await this.rule.resolve(host);
      return leftToProxy ? undefined : addresses;
    } catch (error) {
      if (!proxy || error instanceof ForbiddenAddress) throw error;
      if (leftToProxy) return undefined;
      throw new Error(
        `${messageOf(error)}, so its address cannot be checked; if only the proxy resolves names, see OAUTH2_OUTBOUND_PROXY_RESOLVES`,
        { cause: error },
      );
    }
  }

  private async open(url: URL, signal: AbortSignal, addresses?: LookupAddress[]): Promise<Socket> {
    signal.throwIfAborted();
    const lookup: LookupFunction | undefined =
      addresses && ((_host, _options, done) => done(null, addresses));
    const socket = connectTcp({
      host: hostOf(url),
      port: portOf(url),
      lookup,
      autoSelectFamily: true,
      noDelay: true,
      keepAlive: true,
      keepAliveInitialDelay: 60_000,
      signal,
    });
    await once(socket.on('error', ignore), 'connect');
    return this.secure(socket, url, signal);
  }

  private async secure(socket: Socket, url: URL, signal: AbortSignal): Promise<Socket> {
    if (url.protocol !== 'https:') return socket;
    const host = hostOf(url);
    const { secureContext } = this;
    const secured = connectTls({ socket, host, servername: serverNameOf(host), secureContext });
    await once(secured.on('error', ignore), 'secureConnect', { signal });
    return secured;
  }
}

/** RFC 9110 §9.3.6. */
async function tunnel(socket: Socket, proxy: ProxyServer, authority: string): Promise<void> {
  const headers = { host: authority, connection: 'keep-alive', ...proxy.headers };
  const asking = request({ method: 'CONNECT', path: authority, headers, createConnection: () => socket });
  const [{ statusCode = 0, statusMessage }, , body] = (await once(asking.end(), 'connect').catch(
    (error: unknown) => {
      throw new Error(`the proxy ${proxy.url.host} opened no tunnel: ${messageOf(error)}`);
    },
  )) as [IncomingMessage, Socket, Buffer];
  if (statusCode >= 200 && statusCode < 300) return;
  socket.destroy();
  throw proxyRefusal(proxy, statusCode, quote(statusMessage ?? '', proxy.secrets), body);
}

export function proxyRefusal(proxy: ProxyServer, status: number, reason: string, body: Buffer): Error {
  const words = [`${status} ${reason}`.trim(), quote(body.toString(), proxy.secrets)].filter(Boolean);
  return new Error(`the proxy ${proxy.url.host} answered ${words.join(': ')}`);
}

/** Whoever waits on a socket hears of its error. One that comes between two waits must not end the process. */
function ignore(): void {}
