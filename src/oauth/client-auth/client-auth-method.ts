import type { AuthMethod } from '../../clients/client-metadata.js';
import type { Client } from '../../clients/client.entity.js';
import { Refusal, type Explanation } from '../../platform/http/refusal.js';
import type { RequestParams } from '../../platform/http/request-params.js';
import type { Request } from '../../platform/http/request.js';

export const CLIENT_AUTH_METHODS = Symbol('client authentication methods');

export interface Credentials {
  /** Or a way to find it, when the credentials do not hold it. */
  clientId: string | (() => Promise<string>);
  /** Says why the credentials do not prove the client, if they do not. Absent when only an id was sent. */
  findFault?: (client: Client) => Explanation | undefined | Promise<Explanation | undefined>;
}

/** One way for a client to prove who it is. */
export interface ClientAuthMethod {
  readonly name: AuthMethod;
  /** Undefined when the request does not use this method. */
  read(request: Request, form: RequestParams): Credentials | undefined;
}

/** Every failure reads the same, so that callers cannot learn which clients exist. */
export function invalidClient(
  request: Request,
  explanation: Explanation,
  description = 'Client authentication failed',
): Refusal {
  // RFC 6749 §5.2 wants the challenge when Basic was tried. Otherwise it would only open a browser's password box.
  const headers = request.headers.authorization ? { 'www-authenticate': 'Basic realm="portico"' } : undefined;
  return new Refusal('invalid_client', description, { ...explanation, headers });
}

export function explainOtherMethod(client: Client, received: string): Explanation {
  const expected = client.settings.token_endpoint_auth_method;
  const fix = client.isPublic
    ? 'Send client_id alone, with PKCE: a public client has no secret.'
    : "Authenticate as expected, or change the client's token_endpoint_auth_method.";
  return { cause: 'the client is registered to authenticate in another way', expected, received, fix };
}
