import { Injectable } from '@nestjs/common';
import { explainMismatch } from '../../clients/redirect-uris.js';
import { EventRecorder } from '../../events/event-recorder.js';
import type { EventFacts } from '../../events/event-types.js';
import { Refusal, type Explanation } from '../../platform/http/refusal.js';
import { Clock } from '../../platform/runtime/clock.js';
import type { Origin } from '../../platform/runtime/origin.js';
import type { AuthorizationCode, CodeChallenge } from '../../tokens/authorization-code.entity.js';
import { AuthorizationCodesService } from '../../tokens/authorization-codes.service.js';
import { explainMistakenValue } from '../../tokens/mistaken-value.js';
import { RefreshTokensService } from '../../tokens/refresh-tokens.service.js';
import { TokenRevoker } from '../../tokens/token-revoker.js';
import { UsersService } from '../../users/users.service.js';
import { findUnmetRequirement } from '../authorize/client-requirements.js';
import { findVerifierFault, WRONG_VERIFIER } from '../pkce.js';
import { RequestedAccessService } from '../requested-access.service.js';
import {
  delegationOf,
  type GrantResult,
  explainOtherClient,
  findKeyFault,
  type Grant,
  invalidGrant,
  type TokenRequest,
} from './grant.js';

const PRESENTED = 'authorization code';
const UNKNOWN = {
  cause: 'the code is unknown, expired long ago, or ended with its session',
  fix: 'Start a new authorization request, and send its code, whole, to the server that gave it.',
};

/** RFC 6749 §4.1.3. */
@Injectable()
export class AuthorizationCodeGrant implements Grant<'authorization_code'> {
  readonly type = 'authorization_code';

  constructor(
    private readonly codes: AuthorizationCodesService,
    private readonly refreshTokens: RefreshTokensService,
    private readonly revoker: TokenRevoker,
    private readonly requested: RequestedAccessService,
    private readonly users: UsersService,
    private readonly events: EventRecorder,
    private readonly clock: Clock,
  ) {}

  async evaluate(request: TokenRequest<'authorization_code'>): Promise<GrantResult> {
    const { form, origin, hints } = request;
    const sent = form.require('code');
    const code = await this.codes.find(sent);
    if (!code) throw invalidGrant(PRESENTED, explainMistakenValue('code', sent) ?? UNKNOWN);
    const fault = findBindingFault(code, request) ?? findKeyFault(code.binding.keyThumbprint, request);
    if (fault) throw invalidGrant(PRESENTED, fault);
    assertVerifier(code.binding.challenge, form);
    if (code.spent) throw await this.refuseReplay(origin, code);
    if (this.clock.hasPassed(code.validUntil)) {
      this.events.note(origin, eventOf('authorization_code_expired', code));
      const late = Math.ceil((this.clock.now() - code.validUntil.getTime()) / 1000);
      throw invalidGrant(PRESENTED, {
        cause: `the code expired ${late} s ago`,
        fix: 'Redeem it as soon as it arrives.',
      });
    }

    const authorization = code.granted;
    return {
      ...(await this.requested.partOf(authorization, form, hints)),
      delegation: {
        ...(await delegationOf(this.users, authorization, PRESENTED)),
        nonce: code.binding.nonce,
      },
      redeem: async (tokenCreated) => {
        const events = [eventOf('authorization_code_validated', code), tokenCreated];
        const issued = await this.refreshTokens.issueInOneStatement(
          request,
          authorization,
          events,
          this.codes.spending(code),
        );
        if (!issued) throw await this.refuseReplay(origin, code);
        return issued.refreshToken;
      },
    };
  }

  /** RFC 6749 §4.1.2. Only a replay that would otherwise succeed counts: anyone who saw the URL could send the rest. */
  private async refuseReplay(origin: Origin, code: AuthorizationCode): Promise<Refusal> {
    await this.revoker.revokeReused(origin, code.granted, 'authorization_code_reused');
    return invalidGrant(PRESENTED, {
      cause: 'the code was already used; the tokens that it gave are now revoked',
      fix: 'Redeem each code once. Look for a callback that runs twice.',
    });
  }
}

function findBindingFault(
  { clientId, binding }: AuthorizationCode,
  { client, form }: TokenRequest<'authorization_code'>,
): Explanation | undefined {
  if (clientId !== client.id) return explainOtherClient('code', clientId, client.id);
  const outdated = findUnmetRequirement(client, binding);
  if (outdated)
    return {
      ...outdated.explanation,
      cause: `the client has changed since the code was issued: ${outdated.explanation.cause}`,
    };
  const redirectUri = form.get('redirect_uri');
  // With PKCE, OAuth 2.1 clients leave it out.
  if (redirectUri === undefined && !binding.challenge)
    return {
      cause: 'redirect_uri is missing',
      expected: binding.redirectUri,
      fix: "Send the authorization request's redirect_uri again.",
    };
  if (redirectUri !== undefined && redirectUri !== binding.redirectUri) {
    const mismatch = explainMismatch(
      'redirect_uri',
      redirectUri,
      [binding.redirectUri],
      "the authorization request's",
    );
    return { ...mismatch, fix: 'Send the same redirect_uri in both requests.' };
  }
  return undefined;
}

/** A bug in the caller's own PKCE code gives nothing away, so it is told. A verifier that is simply wrong is not. */
function assertVerifier(
  challenge: CodeChallenge | undefined,
  form: TokenRequest<'authorization_code'>['form'],
): void {
  const verifier = form.get('code_verifier');
  const fault = findVerifierFault(challenge, verifier);
  if (fault === WRONG_VERIFIER) throw invalidGrant(PRESENTED, fault);
  if (!fault) return;
  const mistake = (verifier === undefined && form.explainMissing('code_verifier')) || fault;
  throw new Refusal('invalid_grant', mistake.cause, mistake);
}

function eventOf(type: EventFacts['type'], { clientId, userId, granted }: AuthorizationCode): EventFacts {
  return { type, clientId, userId, metadata: { grant_id: granted.grantId } };
}
