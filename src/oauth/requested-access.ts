import { Injectable } from '@nestjs/common';
import { AccessPolicy } from '../access/access-policy.js';
import type { Access } from '../access/access.js';
import { SIGN_IN_SCOPES } from '../access/scope-rules.js';
import type { Client } from '../clients/client.entity.js';
import { ruleOf, type GrantType } from '../clients/grant-types.js';
import { explainMismatch } from '../clients/redirect-uris.js';
import { comparableUri, type Resource } from '../clients/resource.entity.js';
import { Resources } from '../clients/resources.js';
import type { Parameters } from '../platform/http/parameters.js';
import { assertObtainable, invalidTarget, refusalOf } from './access-refusals.js';

const MAX_RESOURCES = 10;

/** Reads which scopes and APIs (RFC 8707) a request asks for. What it may have is for {@link AccessPolicy} to say. */
@Injectable()
export class RequestedAccess {
  constructor(
    private readonly resources: Resources,
    private readonly policy: AccessPolicy,
  ) {}

  /** For a new request. Without a `scope`, it asks for the client's own (RFC 6749 §3.3). */
  async read(
    client: Client,
    grantType: GrantType,
    parameters: Parameters<'scope' | 'resource'>,
  ): Promise<Access> {
    const named = parameters.words('scope');
    const scopes =
      named.length > 0 ? named : client.scopes.filter((scope) => !SIGN_IN_SCOPES.includes(scope));
    let uris = parameters.all('resource');
    const { default_resource: fallback } = client.settings;
    // A plain sign-in is for no API.
    if (uris.length === 0 && fallback && serves(await this.find(fallback), scopes)) uris = [fallback];

    const subject = ruleOf(grantType).subjects.includes('user') ? 'pending' : 'client';
    const decision = await this.policy.decide({ client, grantType, subject, scopes, resources: uris });
    // An unknown API is not open either, but has a better explanation.
    if (decision.denial?.rule === 'resource') await this.declared(uris, scopes);
    if (decision.denial) throw refusalOf(decision.denial, 'access_denied');
    assertObtainable(named, client, decision);
    return { scopes: decision.scopes, resources: await this.declared(uris, scopes) };
  }

  /** The part of what was granted that a token request asks for (RFC 8707 §2.2). */
  async within({ scopes, resources = [], claims }: Access, named: string[]): Promise<Access> {
    const excess = named.find(
      (uri) => !resources.some((granted) => comparableUri(granted) === comparableUri(uri)),
    );
    if (excess !== undefined) {
      throw invalidTarget({
        cause: 'the resource is not part of the grant',
        expected: resources.join(' ') || 'none',
        received: excess,
        fix: 'Name it in the authorization request too.',
      });
    }
    return { scopes, claims, resources: await this.declared(named.length > 0 ? named : resources, scopes) };
  }

  /** The URIs as they are declared. Each API must have a use for one of the scopes. */
  async declared(uris: string[], scopes: string[]): Promise<string[] | undefined> {
    if (uris.length === 0) return undefined;
    if (uris.length > MAX_RESOURCES)
      throw invalidTarget({ cause: `more than ${MAX_RESOURCES} resources were named` });
    const apis = await Promise.all(uris.map((uri) => this.find(uri)));
    const unserved = apis.find((api) => !serves(api, scopes));
    if (unserved) {
      throw invalidTarget({
        cause: `the request has none of the scopes of ${unserved.uri}`,
        expected: unserved.scopes.join(' '),
        received: scopes.join(' '),
        fix: 'Ask for one of them.',
      });
    }
    return [...new Set(apis.map(({ uri }) => uri))];
  }

  private async find(uri: string): Promise<Resource> {
    const api = await this.resources.find(uri);
    if (api) return api;
    const declared = (await this.resources.all()).map((known) => known.uri);
    const fix = 'Declare the API as a resource, or send its URI as it is declared.';
    throw invalidTarget({ ...explainMismatch('resource', uri, declared, 'a declared one'), fix });
  }
}

function serves(api: Resource, scopes: string[]): boolean {
  return api.scopes.length === 0 || api.scopes.some((scope) => scopes.includes(scope));
}
