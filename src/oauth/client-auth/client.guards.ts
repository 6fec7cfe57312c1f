import { type CanActivate, type ExecutionContext, Injectable } from '@nestjs/common';
import { usesSecret } from '../../clients/client-rules.js';
import { Settings } from '../../platform/config/settings.js';
import type { ParameterDocs } from '../../platform/http/openapi.js';
import { formOf } from '../../platform/http/request-params.js';
import { type Request, requestOf } from '../../platform/http/request.js';
import { ASSERTION_TYPE } from './assertion.js';
import { invalidClient } from './client-auth-method.js';
import { type Caller, ClientAuthenticator } from './client-authenticator.js';

export const CLIENT_PARAMETERS: ParameterDocs = {
  client_id: { description: 'The client, unless HTTP Basic names it.' },
  client_secret: { description: "The client's secret, unless it is sent by HTTP Basic." },
  client_assertion_type: { description: `With client_assertion: \`${ASSERTION_TYPE}\`.` },
  client_assertion: {
    description: "In place of a secret: a JWT signed by the client, or a workload's token.",
  },
};

export const CLIENT_SECURITY = [{ clientBasic: [] }, {}] as Record<string, string[]>[];

/** Admits a confidential client that proves who it is, and a public client by its id. */
@Injectable()
export class ClientAuthenticationGuard implements CanActivate {
  constructor(private readonly authenticator: ClientAuthenticator) {}

  async canActivate(context: ExecutionContext): Promise<boolean> {
    const request = requestOf(context);
    const caller = await this.authenticator.identify(request);
    if (!caller) {
      const mistake = formOf(request).explainMissing('client_id');
      if (mistake) throw invalidClient(request, mistake, `Client authentication failed: ${mistake.cause}`);
      const fix =
        'Send client_id and the credentials in the form body or by HTTP Basic; the query is not read.';
      throw invalidClient(request, { cause: 'the request names no client', fix });
    }
    if (!caller.proven && !caller.client.isPublic) {
      const expected = caller.client.settings.token_endpoint_auth_method;
      throw invalidClient(request, {
        cause: 'a confidential client sent no credentials',
        expected,
        received: 'client_id alone',
        fix: 'Send the credentials. If this app runs in a browser or on a device, set its token_endpoint_auth_method to none.',
        ...(usesSecret(caller.client.settings) && formOf(request).explainMissing('client_secret')),
      });
    }
    hintAtExposure(request, caller);
    request.client = caller.client;
    return true;
  }
}

function hintAtExposure(request: Request, { client, proven }: Caller): void {
  if (request.url.includes('?')) {
    request.hint('query', () => ({
      cause: "the URL's query was ignored",
      fix: 'Send all parameters in the body. If the query held a secret, proxies may have logged it.',
    }));
  }
  const { origin } = request.headers;
  if (proven && origin && usesSecret(client.settings)) {
    request.hint('secret', () => ({
      cause: "a page in a browser sent the client's secret, so its visitors can read it",
      received: origin,
      fix: 'Unless this was a test, make a public client with PKCE for the page, and rotate this secret.',
    }));
  }
}

/** Admits a client that proves who it is and, where introspection is public, a caller without credentials. */
@Injectable()
export class IntrospectionGuard implements CanActivate {
  constructor(
    private readonly authenticator: ClientAuthenticator,
    private readonly settings: Settings,
  ) {}

  async canActivate(context: ExecutionContext): Promise<boolean> {
    const request = requestOf(context);
    const caller = await this.authenticator.identify(request);
    if (caller?.proven) request.client = caller.client;
    else if (!this.settings.introspectionPublic) {
      const description =
        'Introspection needs client credentials, unless OAUTH2_INTROSPECTION_PUBLIC is true';
      throw invalidClient(
        request,
        {
          cause: 'the request has no credentials',
          fix: "Authenticate as a confidential client: the API's own, listed in its resource's client_ids.",
        },
        description,
      );
    }
    return true;
  }
}
