import { parseAddress } from '../platform/http/addresses.js';
import { portOf } from '../platform/outbound/proxies.js';
import { quote } from '../platform/outbound/quote.js';
import type { Echo } from './echo.js';
import { failure, ok, warning, type Verdict } from './finding.js';

const SHARED = 'so all users share its rate limits and its address in the audit log';

/** The doctor sends no such header itself, so the first address in one is its own, as the outermost proxy saw it. */
export function checkCallerAddress(echo: Echo, issuer: URL): Verdict {
  const { address, peer, isPeerTrusted, proxyHeader, headers } = echo;
  const sent = proxyHeader in headers ? proxyHeader : Object.keys(headers)[0];
  if (sent === undefined) return judgeWithoutHeader(echo, issuer);

  const steps = [
    !isPeerTrusted && `Add ${peer}, or the range of your proxies, to \`OAUTH2_TRUSTED_PROXIES\`.`,
    sent !== proxyHeader && `Set \`OAUTH2_PROXY_HEADER=${sent}\`.`,
  ].filter(Boolean);
  if (steps.length > 0)
    return failure(
      `The proxy at ${peer} sends ${sent}, which the server does not heed, ${SHARED}`,
      steps.join(' '),
    );

  const value = headers[sent] ?? '';
  const firstHop = sent === 'forwarded' ? /\bfor="?([^";,]+)/i.exec(value)?.[1] : value.split(',')[0];
  const caller = parseAddress(firstHop?.replace(/:_[\w.-]+$/, '') ?? '')?.toString();
  if (caller === address)
    return ok(`The server sees this caller as ${address}, through the proxy at ${peer}`);
  if (caller === undefined)
    return failure(
      `The proxy at ${peer} names no address in "${sent}: ${quote(value)}", ${SHARED}`,
      `Make it write the caller's IP address there.`,
    );
  return failure(
    `The server takes the proxy at ${address} for the caller ${caller}, ${SHARED}`,
    `Add ${address}, or the range of those proxies, to \`OAUTH2_TRUSTED_PROXIES\`.`,
  );
}

function judgeWithoutHeader({ peer, isPeerTrusted, proxyHeader, port }: Echo, issuer: URL): Verdict {
  const trust = isPeerTrusted ? '' : `, and add ${peer} to \`OAUTH2_TRUSTED_PROXIES\``;
  const fix = `Make the proxy write the caller's address into ${proxyHeader}${trust}.`;
  // Portico has no TLS of its own.
  if (issuer.protocol === 'https:')
    return failure(`The proxy at ${peer} does not say who its caller is, ${SHARED}`, fix);
  if (portOf(issuer) === port) return ok(`The server sees this caller as ${peer}, with no sign of a proxy`);
  return warning(
    `The request came from ${peer}, through a proxy or a port mapping that does not say who its caller is`,
    `${fix} A mapping that keeps addresses needs nothing.`,
  );
}
