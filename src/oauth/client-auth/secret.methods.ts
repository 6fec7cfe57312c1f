import { Injectable } from '@nestjs/common';
import { unescape } from 'node:querystring';
import type { RequestParams } from '../../platform/http/request-params.js';
import type { Request } from '../../platform/http/request.js';
import { invalidClient, type ClientAuthMethod, type Credentials } from './client-auth-method.js';
import { ClientSecretVerifier } from './client-secret-verifier.js';

@Injectable()
export class ClientSecretPost implements ClientAuthMethod {
  readonly name = 'client_secret_post';

  constructor(private readonly check: ClientSecretVerifier) {}

  read(request: Request, form: RequestParams): Credentials | undefined {
    const secret = form.get('client_secret');
    if (secret === undefined) return undefined;
    return {
      clientId: form.get('client_id') ?? '',
      findFault: (client) => this.check.findFault(request, client, secret),
    };
  }
}

@Injectable()
export class ClientSecretBasic implements ClientAuthMethod {
  readonly name = 'client_secret_basic';

  constructor(private readonly check: ClientSecretVerifier) {}

  read(request: Request): Credentials | undefined {
    const { authorization } = request.headers;
    if (!authorization) return undefined;
    const basic = parseBasic(authorization);
    if (!basic)
      throw invalidClient(request, {
        cause: 'the Authorization header is not Basic with base64 of id:secret',
        fix: /^Bearer /i.test(authorization)
          ? "Leave the access token out; an HTTP interceptor may be adding it. This endpoint takes the client's credentials."
          : 'Send the word Basic and the base64 of client_id:client_secret, on one line.',
      });
    const { clientId, secret, rawSecret } = basic;
    // Some libraries send a public client's id this way, with an empty secret.
    if (rawSecret === '') return { clientId };
    return { clientId, findFault: (client) => this.check.findFault(request, client, secret, rawSecret) };
  }
}

/** RFC 6749 §2.3.1 has both halves form-encoded, which many clients skip; so the raw secret is kept too. */
export function parseBasic(
  header: string,
): { clientId: string; secret: string; rawSecret: string } | undefined {
  const encoded = /^Basic +([\w+/-]+={0,2}) *$/i.exec(header)?.[1] ?? '';
  const pair = Buffer.from(encoded, 'base64').toString();
  const colon = pair.indexOf(':');
  if (colon < 1) return undefined;
  const rawSecret = pair.slice(colon + 1);
  return { clientId: formDecode(pair.slice(0, colon)), secret: formDecode(rawSecret), rawSecret };
}

function formDecode(text: string): string {
  return /[%+]/.test(text) ? unescape(text.replaceAll('+', ' ')) : text;
}
