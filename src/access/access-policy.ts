import { Injectable } from '@nestjs/common';
import type { EntityManager } from 'typeorm';
import { ruleOf } from '../clients/grant-types.js';
import { ResourcesService } from '../clients/resources.service.js';
import { scopesOfClaims } from '../users/claims.js';
import type { Access, AccessDecision, AccessQuestion, GrantedAccess, WithheldScope } from './access.js';
import { findClientDenial, findResourceDenial, findUserDenial } from './admission-rules.js';
import { RulebookService } from './rulebook.service.js';
import { findReasonToWithhold, type ScopeContext } from './scope-rules.js';
import { SecondFactorPolicy } from './second-factor-policy.js';

/**
 * Whether this user, through this client, with this sign-in, may have these scopes now. It is asked when a request
 * is made, at each later step, at each refresh, and whenever the token is shown to this server.
 */
@Injectable()
export class AccessPolicy {
  constructor(
    private readonly resources: ResourcesService,
    private readonly rulebooks: RulebookService,
    private readonly secondFactor: SecondFactorPolicy,
  ) {}

  /** @param manager to read through, in place of the caches that may be a second behind another replica */
  async decide(question: AccessQuestion, manager?: EntityManager): Promise<AccessDecision> {
    const { client, subject, service = client, grantType, resources = [] } = question;
    const rulebook = await this.rulebooks.get(manager);
    const user = typeof subject === 'object' ? subject.user : undefined;
    const context: ScopeContext = {
      client,
      subject,
      user,
      rulebook,
      roles: subject === 'pending' ? undefined : rulebook.rolesOf(user ?? service.settings),
      rolesIsOfApi:
        question.scopes.includes('roles') &&
        resources.length > 0 &&
        (!rulebook.hasRoles || (await this.resources.anyLists('roles', manager))),
      apis: resources.length > 0 ? await this.resources.named(resources, manager) : [],
      consent: question.consent ?? (grantType ? ruleOf(grantType).consent : subject !== 'client'),
      open: client.isSelfRegistered ? await this.resources.openScopes(manager) : undefined,
    };
    let denial = findClientDenial(question) ?? findResourceDenial(question, context);
    if (!denial && typeof subject === 'object')
      denial = findUserDenial(
        subject,
        context,
        await this.secondFactor.isPendingFor(subject, client, manager),
      );
    return denial ? { denial } : allow(question, context);
  }
}

function allow({ scopes: asked, resources, claims }: Access, context: ScopeContext): GrantedAccess {
  const scopes: string[] = [];
  const withheld: WithheldScope[] = [];
  for (const scope of asked) {
    const reason = findReasonToWithhold(scope, context);
    if (reason) withheld.push(reason);
    else scopes.push(scope);
  }
  // A claim that is asked for by name needs no more and no less than its scope would.
  const allowed = (names: string[]): string[] =>
    names.filter((name) => !scopesOfClaims([name]).some((scope) => findReasonToWithhold(scope, context)));
  return {
    scopes,
    resources,
    claims: claims && { idToken: allowed(claims.idToken), userInfo: allowed(claims.userInfo) },
    withheld,
    basis: context,
  };
}
