import { Injectable } from '@nestjs/common';
import { AccessPolicy } from '../access/access-policy.js';
import type { Access } from '../access/access.js';
import { RulebookService } from '../access/rulebook.service.js';
import { isIdentityScope, SIGN_IN_SCOPES } from '../access/scope-rules.js';
import type { Client } from '../clients/client.entity.js';
import { type GrantType, ruleOf } from '../clients/grant-types.js';
import { explainMismatch } from '../clients/redirect-uris.js';
import { comparableUri, type Resource, serves } from '../clients/resource.entity.js';
import { ResourcesService } from '../clients/resources.service.js';
import { Settings } from '../platform/config/settings.js';
import type { Hints } from '../platform/http/hints.js';
import { type RequestParams, splitWords } from '../platform/http/request-params.js';
import { difference } from '../platform/runtime/name-lists.js';
import { TokenFormats } from '../tokens/token-formats.js';
import { assertObtainable, hintWithheld, invalidTarget, refusalOf } from './access-refusals.js';
import { AdvertisedScopesService } from './advertised-scopes.service.js';

const MAX_RESOURCES = 10;

type Targets = RequestParams<'resource' | 'audience'>;

const NOT_AT_SIGN_IN = {
  cause: 'it needs a role, and was not granted at the sign-in',
  fix: 'Once the user has the role, have them sign in again.',
};
const MISNAMED_SCOPE = {
  cause: "the parameter scopes was ignored, and the client's own scopes were used",
  fix: 'Call it scope, and separate the names with spaces.',
};

/** Reads which scopes and APIs (RFC 8707) a request asks for. What it may have is for {@link AccessPolicy} to say. */
@Injectable()
export class RequestedAccessService {
  constructor(
    private readonly resources: ResourcesService,
    private readonly policy: AccessPolicy,
    private readonly rulebooks: RulebookService,
    private readonly advertised: AdvertisedScopesService,
    private readonly formats: TokenFormats,
    private readonly settings: Settings,
  ) {}

  /** For a new request. Without a `scope`, it asks for the client's own (RFC 6749 §3.3). */
  async read(
    client: Client,
    grantType: GrantType,
    parameters: RequestParams<'scope' | 'resource' | 'audience'>,
    hints: Hints,
  ): Promise<Access> {
    const named = parameters.words('scope');
    if (named.length === 0 && parameters.wasSent('scopes')) hints.hint('scopes', () => MISNAMED_SCOPE);
    const scopes = this.scopesFor(client, named);
    let uris = [
      ...parameters.all('resource'),
      ...usedBy(scopes, await this.audiencesIn(parameters, hints), hints),
    ];
    const { default_resource: fallback } = client.settings;
    // A plain sign-in is for no API.
    if (uris.length === 0 && fallback && serves(await this.find(fallback), scopes)) uris = [fallback];

    const subject = ruleOf(grantType).subjects.includes('user') ? 'pending' : 'client';
    const decision = await this.policy.decide({ client, grantType, subject, scopes, resources: uris });
    // An unknown API is not open either, but has a better explanation.
    if (decision.denial?.rule === 'resource') await this.declared(uris, scopes);
    if (decision.denial) throw refusalOf(decision.denial, 'access_denied');
    if (decision.withheld.length > 0) {
      const { consent } = ruleOf(grantType);
      const demanded =
        decision.scopes.length > 0 ? await this.advertised.requiredOf(client, named, consent) : named;
      assertObtainable(demanded, client, decision);
      hintWithheld(
        hints,
        decision.withheld.filter(({ scope }) => named.includes(scope)),
      );
    }
    return { scopes: decision.scopes, resources: await this.declared(uris, scopes) };
  }

  /** What a request that names these asks for: with those of the client's scopes that it gets unasked. */
  scopesFor(client: Client, named: string[]): string[] {
    const { default_scope: own } = client.settings;
    const scopes = named.length > 0 || own !== undefined ? named : difference(client.scopes, SIGN_IN_SCOPES);
    const unasked = own === undefined ? this.formats.of(client)?.defaultScopes : splitWords(own);
    return unasked
      ? [...scopes, ...difference(unasked, scopes).filter((scope) => client.scopes.includes(scope))]
      : scopes;
  }

  /** The part of what was granted that a token request asks for (RFC 8707 §2.2). */
  async partOf(granted: Access, parameters: Targets, hints: Hints): Promise<Access> {
    const audiences = (await this.audiencesIn(parameters, hints)).map(({ uri }) => uri);
    if (audiences.length === 0 || granted.resources)
      return this.within(granted, [...parameters.all('resource'), ...audiences]);
    // Refusing would end the grants of apps that send it only here, or began before it had a meaning.
    hints.hint('audience', () => ({
      cause: 'the audience was ignored, because the grant is for no API',
      received: audiences.join(' '),
      fix: 'Send it in the authorization request too, and have the user sign in again.',
    }));
    return this.within(granted, parameters.all('resource'));
  }

  /**
   * The scopes that a refresh insists on. Libraries repeat those of their first request, with the ones that were
   * left out because the user lacks a role, or because the grant's APIs have no use for them.
   */
  async requiredOnRefresh(
    client: Client,
    { resources, scopes: held }: Access,
    named: string[],
    hints: Hints,
  ): Promise<string[]> {
    const scopes = await this.advertised.requiredOf(client, named);
    if (held.length > 0 && !named.some((scope) => held.includes(scope))) return scopes;
    const decision = await this.policy.decide({
      client,
      grantType: 'refresh_token',
      subject: 'pending',
      scopes,
      resources,
    });
    if (decision.denial) return scopes;
    const guarded = difference(decision.scopes, held).filter((scope) =>
      decision.basis.rulebook.guardedScopes.includes(scope),
    );
    const excused = [
      ...decision.withheld.filter(({ rule }) => rule === 'resource'),
      ...guarded.map((scope) => ({ scope, rule: 'role', explanation: NOT_AT_SIGN_IN }) as const),
    ];
    hintWithheld(hints, excused);
    return scopes.filter((name) => !excused.some(({ scope }) => scope === name));
  }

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
    const uris = named.length > 0 ? named : resources;
    // Someone without the role for an API's scope still gets the token, and the API can say what it lacks.
    const guarded = uris.length > 0 ? (await this.rulebooks.get()).guardedScopes : [];
    return { scopes, claims, resources: await this.declared(uris, scopes, guarded) };
  }

  /** The URIs as they are declared. Each API must have a use for one of the scopes. */
  async declared(uris: string[], scopes: string[], excused: string[] = []): Promise<string[] | undefined> {
    if (uris.length === 0) return undefined;
    if (uris.length > MAX_RESOURCES)
      throw invalidTarget({
        cause: `more than ${MAX_RESOURCES} resources were named`,
        fix: 'Ask for one token for each API.',
      });
    const apis = await Promise.all(uris.map((uri) => this.find(uri)));
    const unserved = apis.find((api) => !serves(api, scopes) && !serves(api, excused));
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

  /** `audience` is Auth0's and Hydra's word for `resource`. Libraries send it unasked, so an unknown one is not refused. */
  private async audiencesIn(parameters: Targets, hints: Hints): Promise<Resource[]> {
    if (!parameters.wasSent('audience')) return [];
    const named = parameters.all('audience').flatMap(splitWords);
    const apis = await this.resources.all();
    const known = await this.resources.named(named);
    const harmless = [...known.map(({ uri }) => uri), this.settings.accessTokenAudience].map(comparableUri);
    const unknown = named.find((uri) => !harmless.includes(comparableUri(uri)));
    if (unknown !== undefined) {
      hints.hint('audience', () => ({
        cause: "the audience names no declared API, and was ignored: it is not in the token's aud",
        expected: apis.map(({ uri }) => uri).join(' or ') || 'none is declared',
        received: unknown,
        fix: unknown.startsWith(`${this.settings.issuer}/`)
          ? "Leave it out: this server's own APIs take tokens that are for no other."
          : 'Declare the API as a resource with this URI, or send the URI of one that is declared.',
      }));
    }
    return known;
  }

  private async find(uri: string): Promise<Resource> {
    const api = await this.resources.find(uri);
    if (api) return api;
    const declared = (await this.resources.all()).map((known) => known.uri);
    const fix = 'Declare the API as a resource, or send its URI as it is declared.';
    throw invalidTarget({ ...explainMismatch('resource', uri, declared, 'a declared one'), fix });
  }
}

/** Auth0's libraries name an audience with the scopes of a plain sign-in. Refusing that would let no one sign in. */
function usedBy(scopes: string[], audiences: Resource[], hints: Hints): string[] {
  const unused = audiences.filter(
    (api) =>
      !serves(api, scopes) &&
      scopes.includes('openid') &&
      scopes.every((scope) => isIdentityScope(scope) || scope === 'roles'),
  );
  const [first] = unused;
  if (first) {
    hints.hint('audience', () => ({
      cause: `the audience ${first.uri} was ignored, because the request has none of its scopes: it is not in the token's aud`,
      expected: first.scopes.join(' '),
      received: scopes.join(' '),
      fix: "Add one of the API's scopes to the request.",
    }));
  }
  return audiences.filter((api) => !unused.includes(api)).map(({ uri }) => uri);
}
