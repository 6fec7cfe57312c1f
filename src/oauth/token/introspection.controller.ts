import { Controller, HttpCode, Post, Req } from '@nestjs/common';
import { ApiOkResponse, ApiOperation, ApiProperty, ApiPropertyOptional, ApiTags } from '@nestjs/swagger';
import type { Client } from '../../clients/client.entity.js';
import { ResourcesService } from '../../clients/resources.service.js';
import { EventRecorder } from '../../events/event-recorder.js';
import { Settings } from '../../platform/config/settings.js';
import { FastReply } from '../../platform/http/fast-reply.js';
import { ApiForm, ApiRefusals } from '../../platform/http/openapi.js';
import { RefusalLog } from '../../platform/http/refusal-log.js';
import { type Explanation, Refusal } from '../../platform/http/refusal.js';
import { formOf } from '../../platform/http/request-params.js';
import { originOf, type Request } from '../../platform/http/request.js';
import { Route } from '../../platform/http/route.js';
import { userIdIn } from '../../tokens/access-tokens.service.js';
import type { ActiveToken, KnownToken } from '../../tokens/token-access.service.js';
import { TokenFormats } from '../../tokens/token-formats.js';
import { TokenInspector } from '../../tokens/token-inspector.js';
import { tokenTypeOf } from '../../tokens/token-issuer.js';
import { claimsOfScopes } from '../../users/claims.js';
import { addressOf, loginOf, User } from '../../users/user.entity.js';
import { ClientThrottlingGuard } from '../client-auth/client-throttling.guard.js';
import { CLIENT_PARAMETERS, CLIENT_SECURITY, IntrospectionGuard } from '../client-auth/client.guards.js';

export class IntrospectionReply {
  @ApiProperty({ description: 'When false, nothing else is said.' }) active!: boolean;
  @ApiPropertyOptional({ description: "Those of the token's scopes that it may still have." }) scope?: string;
  @ApiPropertyOptional() client_id?: string;
  @ApiPropertyOptional({
    description:
      "The user's email address, or else their username. Unless introspection is public, a self-registered client needs the user's consent to it.",
  })
  username?: string;
  @ApiPropertyOptional({ description: 'The user, or the client when it acts for itself.' }) sub?: string;
  @ApiPropertyOptional() exp?: number;
  @ApiPropertyOptional() iat?: number;
  @ApiPropertyOptional() iss?: string;
  @ApiPropertyOptional({ description: 'Absent for a refresh token.' }) token_type?: string;
  @ApiPropertyOptional({ enum: ['access_token', 'refresh_token'] }) token_use?: string;
  @ApiPropertyOptional({ oneOf: [{ type: 'string' }, { type: 'array', items: { type: 'string' } }] }) aud?:
    string | string[];
  @ApiPropertyOptional() jti?: string;
  @ApiPropertyOptional({ description: 'Shared by the tokens of one sign-in.' }) grant_id?: string;
  @ApiPropertyOptional({ description: "The user's id, where `sub` is something else." })
  portico_user_id?: string;
  @ApiPropertyOptional() auth_time?: number;
  @ApiPropertyOptional() acr?: string;
  @ApiPropertyOptional({ type: [String] }) amr?: string[];
  @ApiPropertyOptional({ type: [String] }) groups?: string[];
  @ApiPropertyOptional({ type: [String] }) roles?: string[];
  @ApiPropertyOptional({ description: 'Claims that were asked for by name.', type: [String] })
  userinfo_claims?: string[];
  @ApiPropertyOptional({
    description: 'The DPoP key that it is bound to.',
    type: 'object',
    properties: { jkt: { type: 'string' } },
  })
  cnf?: { jkt: string };
  @ApiPropertyOptional({
    description: 'Who acts for the subject (RFC 8693).',
    type: 'object',
    additionalProperties: true,
  })
  act?: object;
  @ApiPropertyOptional({
    description: 'The tokens that it was exchanged from.',
    type: 'array',
    items: { type: 'object', additionalProperties: true },
  })
  exchanged_from?: object[];
}

@ApiTags('OAuth')
@Controller('oauth/introspect')
export class IntrospectionController {
  constructor(
    private readonly inspector: TokenInspector,
    private readonly formats: TokenFormats,
    private readonly resources: ResourcesService,
    private readonly events: EventRecorder,
    private readonly refusals: RefusalLog,
    private readonly settings: Settings,
  ) {}

  @Post()
  @HttpCode(200)
  @FastReply()
  @Route({ access: [IntrospectionGuard, ClientThrottlingGuard], limit: 'introspect', cors: true })
  @ApiOperation({
    summary: 'Check a token',
    description:
      "RFC 7662. A client sees its own tokens, and an API those meant for it. On a local server anyone sees access tokens. An active access token's other claims are included.",
    security: CLIENT_SECURITY,
  })
  @ApiForm({
    token: { description: 'An access or refresh token.', required: true },
    token_type_hint: { description: 'Not needed: the kind shows in the token.' },
    ...CLIENT_PARAMETERS,
  })
  @ApiOkResponse({
    description: 'Whether the token is active, and what it stands for.',
    type: IntrospectionReply,
  })
  @ApiRefusals({ 400: 'The token is missing.', 401: 'Client authentication failed.' })
  async introspect(@Req() request: Request): Promise<IntrospectionReply> {
    const inspection = await this.inspector.inspect(formOf(request).require('token'));
    if (inspection.kind === 'unknown') return this.inactive(request, inspection.fault);

    const { kind, claims } = inspection;
    const facts = { clientId: claims.client_id, userId: userIdIn(claims) };
    if (!inspection.active) {
      if (inspection.ended === 'expired')
        this.events.note(originOf(request), { type: 'token_expired', ...facts, metadata: { kind } });
      return this.inactive(request, inspection.fault);
    }
    const hidden = await this.findReasonToHide(inspection, request.client);
    if (hidden) return this.inactive(request, hidden);

    this.events.note(originOf(request), { type: 'token_validated', ...facts });
    const { allowed } = inspection;
    const reply = {
      active: true,
      ...this.formats.withoutLostClaims(claims, allowed),
      username: this.usernameFor(inspection, request.client),
      scope: allowed.scopes.join(' '),
      token_type: kind === 'access_token' ? tokenTypeOf(claims) : undefined,
      token_use: kind,
    };
    return reply;
  }

  private usernameFor(token: ActiveToken, caller: Client | undefined): string | undefined {
    const { user, claims } = token;
    // A rule or a hook may have set the claim. It stands only if it is true.
    if (user?.username && claims.username === user.username) return user.username;
    return user && this.showsLogin(token, user, caller) ? loginOf(user) : undefined;
  }

  /** A client that no operator has vouched for learns of its user only what the user allowed it. */
  private showsLogin({ client, allowed }: ActiveToken, user: User, caller: Client | undefined): boolean {
    if (!client.isSelfRegistered || caller?.id !== client.id || this.seesAnyToken(caller)) return true;
    return [...claimsOfScopes(allowed.scopes), ...(allowed.claims?.userInfo ?? [])].includes(
      addressOf(user) ? 'email' : 'preferred_username',
    );
  }

  private seesAnyToken(caller: Client | undefined): boolean {
    return this.settings.introspectionPublic || caller?.settings.introspect_any_token === true;
  }

  private async findReasonToHide(
    { kind, claims }: KnownToken,
    caller: Client | undefined,
  ): Promise<Explanation | undefined> {
    if (caller?.id === claims.client_id) return undefined;
    if (kind === 'refresh_token')
      return {
        cause: 'a refresh token is shown only to its own client, with credentials',
        fix: 'Authenticate as the client that holds it.',
      };
    if (this.seesAnyToken(caller)) return undefined;
    if (caller && (await this.resources.isAudience(caller.id, claims.aud))) return undefined;
    return {
      cause: `the token is active but is client ${claims.client_id}'s; the caller is not among its resource's client_ids and lacks introspect_any_token`,
      fix: "Have the token's client name the API as resource, and list the caller in that resource's client_ids. Or give the caller introspect_any_token.",
    };
  }

  /** The caller is told nothing (RFC 7662 §2.2), so the reason goes where operators look for it. */
  private inactive(request: Request, fault: Explanation): IntrospectionReply {
    this.refusals.record(request, new Refusal('invalid_token', 'The token is not active', fault), 200);
    return { active: false };
  }
}
