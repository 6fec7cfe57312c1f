import { randomUUID } from 'node:crypto';
import { STATUS_CODES } from 'node:http';
import type { Socket } from 'node:net';
import { codeOf } from '../runtime/errors.js';
import { Logger } from '../runtime/logger.js';
import { Refusal } from './refusal.js';

const BROKEN_REQUEST_FIXES = {
  400: 'Speak plain HTTP/1.1 to this port: TLS ends at a proxy. Percent-encode spaces in the URL, and keep line breaks out of headers.',
  408: 'Send the whole request within 30 seconds.',
  431: 'Send smaller headers. On localhost, clear the cookies that other apps have left.',
};

/** For bytes that are not HTTP, or whose headers are too large or too slow. */
export function refuseBrokenRequest(error: Error, socket: Socket, logger: Logger): void {
  const code = codeOf(error) ?? '';
  if (code !== 'ECONNRESET' && socket.writable) {
    const status = ({ HPE_HEADER_OVERFLOW: 431, ERR_HTTP_REQUEST_TIMEOUT: 408 } as const)[code] ?? 400;
    const refusal = new Refusal('invalid_request', `The request could not be read: ${STATUS_CODES[status]}`, {
      cause: `${error.message} (${code})`,
      fix: BROKEN_REQUEST_FIXES[status],
    });
    const body = JSON.stringify(refusal.body());
    const id = randomUUID();
    const facts = {
      status,
      error: refusal.code,
      ...refusal.explanation,
      address: socket.remoteAddress,
    };
    logger.warn('request refused', { request_id: id, ...facts });
    socket.write(
      `HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\nContent-Type: application/json\r\nX-Request-Id: ${id}\r\n` +
        `Content-Length: ${body.length}\r\nConnection: close\r\n\r\n${body}`,
    );
  }
  socket.destroy();
}
