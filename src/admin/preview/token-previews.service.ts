import { Injectable } from '@nestjs/common';
import { v7 as uuidv7 } from 'uuid';
import { AccessPolicy } from '../../access/access-policy.js';
import type { SignIn } from '../../access/access.js';
import { SecondFactorPolicy } from '../../access/second-factor-policy.js';
import { ClientQueryService } from '../../clients/client-query.service.js';
import { Client } from '../../clients/client.entity.js';
import { type GrantType, ruleOf } from '../../clients/grant-types.js';
import { refusalOf } from '../../oauth/access-refusals.js';
import { RequestedAccessService } from '../../oauth/requested-access.service.js';
import { NO_HINTS } from '../../platform/http/hints.js';
import { Refusal } from '../../platform/http/refusal.js';
import { RequestParams, splitWords } from '../../platform/http/request-params.js';
import { Clock, epochSeconds } from '../../platform/runtime/clock.js';
import { isMultiFactor } from '../../sessions/assurance.js';
import { TokenFormats } from '../../tokens/token-formats.js';
import { type Delegation, TokenIssuer } from '../../tokens/token-issuer.js';
import { estimateSize, findSizeFault } from '../../tokens/token-size.js';
import { User } from '../../users/user.entity.js';
import { UsersService } from '../../users/users.service.js';
import { grantFor } from '../playground/trials.service.js';
import { explainClaims } from './claim-reasons.js';
import { aboutTheUser, explainRoles, explainScopes } from './role-reasons.js';
import { PreviewRequest, TokenPreview } from './token-preview.js';

/** Runs a request through the steps of a real one, up to the signatures. It stores nothing, but does ask the client's hook. */
@Injectable()
export class TokenPreviewsService {
  constructor(
    private readonly clients: ClientQueryService,
    private readonly users: UsersService,
    private readonly requested: RequestedAccessService,
    private readonly policy: AccessPolicy,
    private readonly secondFactor: SecondFactorPolicy,
    private readonly issuer: TokenIssuer,
    private readonly formats: TokenFormats,
    private readonly clock: Clock,
  ) {}

  async preview(request: PreviewRequest): Promise<TokenPreview> {
    const client = await this.clients.find(request.client_id);
    if (!client) throw Refusal.invalidField('client_id', 'names no client', 'not_found');
    const user = request.user ? await this.users.findByIdOrLogin(request.user) : undefined;
    if (request.user && !user) throw Refusal.invalidField('user', 'names no user', 'not_found');

    const grantType = grantFor(client, user ? 'authorization_code' : 'client_credentials');
    const signIn = user && (await this.signInOf(user, client, grantType));
    const question = { client, grantType, subject: signIn ?? 'client' } as const;
    // A user's preview is of all that the client may have, and a service's of a request that names no scope.
    const unnamed = user ? client.scopes : this.requested.scopesFor(client, []);
    const scopes = request.scope ? this.requested.scopesFor(client, splitWords(request.scope)) : unnamed;
    const preview: TokenPreview = {
      grant_type: grantType,
      scopes: [],
      roles: [],
      findings: findingsAbout(client, signIn),
    };

    const parameters = new RequestParams(
      new URLSearchParams({ scope: scopes.join(' '), resource: request.resource ?? '' }).toString(),
    );
    const asked = await orRefusal(this.requested.read(client, grantType, parameters, NO_HINTS));
    // Even a request that is refused for one scope has an answer for each.
    const allowed = await this.policy.decide({
      ...question,
      scopes,
      resources: asked instanceof Refusal ? [] : asked.resources,
    });
    if (!allowed.denial)
      Object.assign(preview, { scopes: explainScopes(allowed), roles: explainRoles(allowed.basis) });
    if (asked instanceof Refusal) return refused(preview, asked);
    if (allowed.denial) return refused(preview, refusalOf(allowed.denial, 'access_denied'));

    const issuedAtMs = this.clock.now();
    const delegation = signIn && delegationBy(signIn, client, grantType, issuedAtMs);
    const composed = await orRefusal(
      this.issuer.compose({ client, grantType, allowed, delegation, issuedAtMs }, true),
    );
    if (composed instanceof Refusal) return refused(preview, composed);

    const { access_token: access, id_token: id } = composed.tokens;
    const tooLarge = [
      findSizeFault('access token', estimateSize(access)),
      id && findSizeFault('ID token', estimateSize(id)),
    ];
    return {
      ...preview,
      access_token: explainClaims('access_token', access, allowed, composed.hooked?.access_token),
      id_token: id && explainClaims('id_token', id, allowed, composed.hooked?.id_token),
      userinfo:
        id &&
        explainClaims(
          'userinfo',
          { sub: access.sub, ...this.formats.claimsFor('userinfo', allowed) },
          allowed,
        ),
      findings: [...preview.findings, ...tooLarge.flatMap((fault) => fault?.cause ?? [])],
    };
  }

  /** As it would be once the user has done all that they are asked. */
  private async signInOf(user: User, client: Client, grantType: GrantType): Promise<SignIn> {
    // It has no page on which to ask for anything.
    if (grantType === 'password') return { user, methods: ['pwd'], present: true };
    const owesFactor = await this.secondFactor.isPendingFor(
      { user, methods: ['pwd'], present: true },
      client,
    );
    return { user, methods: owesFactor ? ['pwd', 'otp', 'mfa'] : ['pwd'], present: false };
  }
}

function findingsAbout(client: Client, signIn: SignIn | undefined): string[] {
  return [
    ...(client.needsDpop
      ? ['the client has to send a DPoP proof, and the access token then has its key in cnf']
      : []),
    ...(signIn && isMultiFactor(signIn) ? ['the user has to show a second factor first'] : []),
    ...(signIn?.user.mustChangePassword ? ['the user has to choose a new password first'] : []),
  ];
}

function delegationBy(
  { user, methods }: SignIn,
  client: Client,
  grantType: GrantType,
  nowMs: number,
): Delegation {
  const authTime = epochSeconds(nowMs);
  return {
    user,
    authorization: {
      grantId: uuidv7(),
      clientId: client.id,
      userId: user.id,
      scopes: [],
      authTime,
      methods: [...methods],
      sessionId: ruleOf(grantType).consent ? uuidv7() : undefined,
    },
  };
}

function orRefusal<Result>(step: Promise<Result>): Promise<Result | Refusal> {
  return step.catch((error: unknown) => {
    if (error instanceof Refusal) return error;
    throw error;
  });
}

function refused(preview: TokenPreview, { code, explanation: { cause, fix } }: Refusal): TokenPreview {
  return { ...preview, refusal: { error: code, cause: aboutTheUser(cause), fix } };
}
