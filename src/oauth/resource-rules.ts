import { Injectable } from '@nestjs/common';
import type { Client } from '../clients/client.entity.js';
import { explainMismatch } from '../clients/redirect-uris.js';
import { comparableUri, type Resource } from '../clients/resource.entity.js';
import { Resources } from '../clients/resources.js';
import type { Parameters } from '../platform/http/parameters.js';
import { Refusal, type Explanation } from '../platform/http/refusal.js';
import { isAboutTheUser } from '../tokens/authorization.js';
import { assertWithin, requestedScopes } from './scope-rules.js';

const MAX_RESOURCES = 10;

/** What a token is good for. Without resources, it is for the default audience. */
export interface Access {
  scopes: string[];
  resources?: string[];
}

export function invalidTarget(explanation: Explanation): Refusal {
  return new Refusal(
    'invalid_target',
    'The resource is unknown, or not available to this request',
    explanation,
  );
}

/** Resource indicators (RFC 8707): which APIs a token is for, and so which scopes it can carry. */
@Injectable()
export class ResourceRules {
  constructor(private readonly resources: Resources) {}

  /** What a new request asks for. */
  async requested(client: Client, parameters: Parameters): Promise<Access> {
    const scopes = requestedScopes(client, parameters);
    const named = parameters.all('resource');
    const { default_resource: fallback } = client.settings;
    if (named.length > 0 || !fallback) return this.fit(client, scopes, named);
    // A plain sign-in is for no API.
    return this.fit(client, scopes, serves(await this.find(client, fallback), scopes) ? [fallback] : []);
  }

  /** The same for a grant that has no consent page. An API is open to self-registered clients only through one. */
  async requestedUnasked(client: Client, parameters: Parameters): Promise<Access> {
    const access = await this.requested(client, parameters);
    if (!client.isSelfRegistered) return access;
    const fix = 'Use the code or the device flow, or have an administrator create the client.';
    if (access.resources)
      throw invalidTarget({
        cause: "a self-registered client reaches an API only with a user's consent",
        fix,
      });
    const reserved = await this.resources.scopesOpenByConsent();
    const scopes = access.scopes.filter((scope) => !reserved.includes(scope));
    assertWithin(parameters.words('scope'), scopes, "available without a user's consent", fix);
    return { scopes };
  }

  /** The part of what was granted that a token request asks for (§2.2). */
  async narrowed(client: Client, { scopes, resources = [] }: Access, named: string[]): Promise<Access> {
    const excess = named.find(
      (uri) => !resources.some((granted) => comparableUri(granted) === comparableUri(uri)),
    );
    if (excess !== undefined) {
      const fix = 'Name it in the authorization request too.';
      throw invalidTarget({
        cause: 'the resource is not part of the grant',
        expected: resources.join(' ') || 'none',
        received: excess,
        fix,
      });
    }
    return this.fit(client, scopes, named.length > 0 ? named : resources);
  }

  /** Keeps the scopes that belong to these APIs or are about the user, so that no API is handed another's. */
  async fit(client: Client, scopes: string[], uris: string[]): Promise<Access> {
    if (uris.length === 0) return { scopes };
    if (uris.length > MAX_RESOURCES)
      throw invalidTarget({ cause: `more than ${MAX_RESOURCES} resources were named` });
    const apis = await Promise.all(uris.map((uri) => this.find(client, uri)));
    const unserved = apis.find((api) => !serves(api, scopes));
    if (unserved) {
      const cause = `the request has none of the scopes of ${unserved.uri}`;
      throw invalidTarget({
        cause,
        expected: unserved.scopes.join(' '),
        received: scopes.join(' '),
        fix: 'Ask for one of them.',
      });
    }
    const belongs = (scope: string): boolean =>
      isAboutTheUser(scope) || apis.some((api) => api.scopes.includes(scope));
    return { scopes: scopes.filter(belongs), resources: [...new Set(apis.map(({ uri }) => uri))] };
  }

  private async find(client: Client, uri: string): Promise<Resource> {
    const api = await this.resources.find(uri);
    if (!api) {
      const declared = (await this.resources.all()).map((known) => known.uri);
      const fix = 'Declare the API as a resource, or send its URI as it is declared.';
      throw invalidTarget({ ...explainMismatch('resource', uri, declared, 'a declared one'), fix });
    }
    if (client.isSelfRegistered && !api.openToSelfRegistered) {
      throw invalidTarget({
        cause: `${api.uri} is not open to self-registered clients`,
        fix: "Set the resource's open_to_self_registered.",
      });
    }
    return api;
  }
}

function serves(api: Resource, scopes: string[]): boolean {
  return api.scopes.length === 0 || api.scopes.some((scope) => scopes.includes(scope));
}
