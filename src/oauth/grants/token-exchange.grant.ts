import { Injectable } from '@nestjs/common';
import { SIGN_IN_SCOPES } from '../../access/scope-rules.js';
import type { Client } from '../../clients/client.entity.js';
import { TOKEN_EXCHANGE } from '../../clients/grant-types.js';
import { ResourcesService } from '../../clients/resources.service.js';
import { type Explanation, Refusal } from '../../platform/http/refusal.js';
import type { AccessTokenClaims } from '../../tokens/access-tokens.service.js';
import type { ActiveToken } from '../../tokens/token-access.service.js';
import { TokenInspector } from '../../tokens/token-inspector.js';
import { ACCESS_TOKEN_TYPE, type Delegation } from '../../tokens/token-issuer.js';
import { assertWithin } from '../access-refusals.js';
import { RequestedAccessService } from '../requested-access.service.js';
import type { Grant, GrantResult, TokenRequest } from './grant.js';

const TOKEN_TYPES = [ACCESS_TOKEN_TYPE, 'urn:ietf:params:oauth:token-type:jwt'];
const MAX_CHAIN = 5;

type ExchangeForm = TokenRequest<typeof TOKEN_EXCHANGE>['form'];

/** RFC 8693, for a service that calls another on behalf of whoever called it. The new token is never more than the old. */
@Injectable()
export class TokenExchangeGrant implements Grant<typeof TOKEN_EXCHANGE> {
  readonly type = TOKEN_EXCHANGE;

  constructor(
    private readonly inspector: TokenInspector,
    private readonly resources: ResourcesService,
    private readonly requested: RequestedAccessService,
  ) {}

  async evaluate(request: TokenRequest<typeof TOKEN_EXCHANGE>): Promise<GrantResult> {
    const { client, form } = request;
    if (!TOKEN_TYPES.includes(form.get('requested_token_type') ?? ACCESS_TOKEN_TYPE)) {
      throw Refusal.invalidField('requested_token_type', `must be ${ACCESS_TOKEN_TYPE}`);
    }
    const subject = await this.activeToken(form, 'subject_token');
    const fault = await this.findSubjectFault(request, subject.claims);
    if (fault) throw invalidInput('subject_token', fault);
    if (form.get('actor_token') ?? form.get('actor_token_type')) {
      const { sub, client_id } = (await this.activeToken(form, 'actor_token')).claims;
      if (sub !== client.subject || client_id !== client.id)
        throw invalidInput('actor_token', {
          cause: "the actor_token is not the client's own",
          fix: 'Leave it out, or send a token that this client got by client credentials.',
        });
    }

    const held = subject.allowed.scopes.filter((scope) => !SIGN_IN_SCOPES.includes(scope));
    const asked = form.words('scope');
    assertWithin(asked, held, 'part of the subject_token', 'An exchange can only narrow.');
    const scopes = asked.length > 0 ? asked : held.filter((scope) => client.scopes.includes(scope));
    const resources = await this.requested.declared(targetsIn(form), scopes);
    return {
      scopes,
      resources,
      named: asked,
      exchanged: subject.claims,
      service: subject.service,
      delegation: delegationIn(subject, client),
    };
  }

  private async activeToken(form: ExchangeForm, name: 'subject_token' | 'actor_token'): Promise<ActiveToken> {
    const token = form.require(name);
    if (!TOKEN_TYPES.includes(form.require(`${name}_type`)))
      throw Refusal.invalidField(`${name}_type`, `must be ${ACCESS_TOKEN_TYPE}`);
    const inspection = await this.inspector.inspectCredential(token);
    if (inspection.active) return inspection;
    throw invalidInput(name, { ...inspection.fault, cause: `${name}: ${inspection.fault.cause}` });
  }

  private async findSubjectFault(
    { client, keyThumbprint }: TokenRequest<typeof TOKEN_EXCHANGE>,
    claims: AccessTokenClaims,
  ): Promise<Explanation | undefined> {
    if ((claims.exchanged_from?.length ?? 0) >= MAX_CHAIN)
      return {
        cause: `the subject_token has been exchanged ${MAX_CHAIN} times already`,
        fix: 'Shorten the chain of calls, or have this service use its own token.',
      };
    // The API has checked its caller's proof, and cannot make one itself.
    if (await this.resources.isAudience(client.id, claims.aud)) return undefined;
    if (claims.client_id !== client.id) {
      const fix = 'Add this client to the client_ids of the resource that the token is for.';
      return {
        cause: 'the subject_token was neither issued to this client nor meant for it',
        received: [claims.aud].flat().join(' '),
        fix,
      };
    }
    return claims.cnf && claims.cnf.jkt !== keyThumbprint
      ? {
          cause: 'the subject_token is bound to a key that this request does not prove',
          fix: 'Send a DPoP proof from that key.',
        }
      : undefined;
  }
}

function targetsIn(form: ExchangeForm): string[] {
  const targets = [...form.all('resource'), ...form.all('audience')];
  if (targets.length === 0)
    throw Refusal.invalidParameter(
      'resource',
      'or audience is required',
      'Name the API that the new token is for.',
    );
  return targets;
}

/** The same grant id, so that the new token ends with the grant that the old one came from. */
function delegationIn({ user, claims }: ActiveToken, client: Client): Delegation | undefined {
  const { grant_id: grantId, auth_time: authTime = 0, amr: methods = [] } = claims;
  if (!user || !grantId) return undefined;
  return {
    user,
    authorization: { grantId, clientId: client.id, userId: user.id, scopes: [], authTime, methods },
  };
}

/** RFC 8693 §2.2.2 names this code for a token that is unacceptable. */
function invalidInput(name: string, explanation: Explanation): Refusal {
  return new Refusal('invalid_request', `The ${name} is invalid`, explanation);
}
