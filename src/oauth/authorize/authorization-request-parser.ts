import { Injectable } from '@nestjs/common';
import { SignUpRules } from '../../access/sign-up-rules.js';
import { Client } from '../../clients/client.entity.js';
import { noteClient } from '../../clients/note-client.js';
import { ConnectionsService } from '../../connections/connections.service.js';
import type { Hints } from '../../platform/http/hints.js';
import { Refusal } from '../../platform/http/refusal.js';
import type { RequestParams } from '../../platform/http/request-params.js';
import type { Request } from '../../platform/http/request.js';
import { readUiLocales } from '../../platform/i18n/language-tags.js';
import { text } from '../../platform/i18n/text.js';
import { MULTI_FACTOR, SINGLE_FACTOR } from '../../sessions/assurance.js';
import { IdTokensService } from '../../tokens/id-tokens.service.js';
import { claimsOfScopes } from '../../users/claims.js';
import { ClientLookup } from '../client-auth/client-lookup.js';
import { readChallenge } from '../pkce.js';
import { RequestedAccessService } from '../requested-access.service.js';
import {
  type AuthorizationRequest,
  type Destination,
  PROMPTS,
  RESPONSE_MODES,
} from './authorization-request.js';
import { readClaimsParameter } from './claims-parameter.js';
import { assertRegistered, findUnmetRequirement } from './client-requirements.js';

const MAX_VALUE_LENGTH = 4096;
const NO_OPENID = {
  cause:
    'the request is about the user, but its scope lacks openid: there will be no ID token, and UserInfo will refuse',
  fix: 'Add openid to the scope.',
};
const NO_REQUEST_OBJECTS = {
  cause: 'the request has a request object (RFC 9101), which this server does not read',
  fix: 'Send plain parameters, or push them to /oauth/par.',
};

/** Checks an authorization request, in the order that decides where its errors may go (RFC 6749 §4.1.2.1). */
@Injectable()
export class AuthorizationRequestParser {
  constructor(
    private readonly lookup: ClientLookup,
    private readonly requested: RequestedAccessService,
    private readonly idTokens: IdTokensService,
    private readonly connections: ConnectionsService,
    private readonly signUps: SignUpRules,
  ) {}

  async readClient(request: Request, clientId: string): Promise<Client> {
    const found = await this.lookup.find(request, clientId);
    if (found instanceof Client) {
      noteClient(request, found);
      return found;
    }
    throw new Refusal('invalid_client', text('request.unknown_app'), {
      ...found,
      status: 400,
    });
  }

  readDestination(client: Client, parameters: RequestParams): Destination {
    const redirectUri = parameters.require('redirect_uri');

    // A repeated parameter is refused in the next step, and that refusal has to go somewhere.
    const [state, mode] = ['state', 'response_mode'].map((name) => parameters.all(name)[0]);
    const destination = {
      redirectUri,
      state,
      responseMode: RESPONSE_MODES.find((known) => known === mode) ?? 'query',
    };
    assertRegistered(client, destination);
    if (state && state.length > MAX_VALUE_LENGTH) throw tooLong('state');
    return destination;
  }

  async readRest(
    client: Client,
    destination: Destination,
    parameters: RequestParams,
    hints: Hints,
  ): Promise<AuthorizationRequest> {
    checkResponseType(parameters);
    const { scopes, resources } = await this.requested.read(client, 'authorization_code', parameters, hints);
    if (
      !scopes.includes('openid') &&
      (parameters.wasSent('nonce') || claimsOfScopes(parameters.words('scope')).length > 0)
    )
      hints.hint('openid', () => NO_OPENID);
    const challenge = readChallenge(parameters);
    const mistake = challenge ? undefined : parameters.explainMissing('code_challenge');
    if (mistake) hints.hint('pkce', () => ({ ...mistake, cause: `PKCE is off: ${mistake.cause}` }));
    const unmet = findUnmetRequirement(client, { ...destination, challenge });
    if (unmet) throw unmet;

    const { claims, subject, acrValues } = readClaimsParameter(readBounded(parameters, 'claims'));
    const acceptable = acrValues.length > 0 ? acrValues : parameters.words('acr_values');
    return {
      ...destination,
      state: parameters.get('state'),
      clientId: client.id,
      scopes,
      resources,
      keyThumbprint: readBounded(parameters, 'dpop_jkt'),
      prompts: this.readPrompts(client, parameters),
      uiLocales: readUiLocales(parameters.all('ui_locales')[0]),
      challenge,
      nonce: readBounded(parameters, 'nonce'),
      maxAge: readMaxAge(parameters) ?? client.settings.default_max_age,
      loginHint: readBounded(parameters, 'login_hint')?.slice(0, 254).toWellFormed(),
      connection: await this.readConnection(client, parameters, hints),
      expectedUserId: (await this.hintedUser(client, parameters)) ?? subject,
      needsSecondFactor: acceptable.includes(MULTI_FACTOR) && !acceptable.includes(SINGLE_FACTOR),
      claims: scopes.includes('openid') ? claims : undefined,
    };
  }

  /** `create` is among them only while sign-up is open. */
  get prompts(): string[] {
    return PROMPTS.filter((prompt) => prompt !== 'create' || this.signUps.isOpen);
  }

  private readPrompts(client: Client, parameters: RequestParams): string[] {
    const prompts = parameters.words('prompt');
    const closed = prompts.includes('create') && this.signUps.findClosure(client);
    if (closed)
      throw new Refusal('invalid_request', 'prompt=create is not offered to this client', {
        ...closed,
        field: 'prompt',
      });
    if (!prompts.every((prompt) => this.prompts.includes(prompt)))
      throw Refusal.invalidField('prompt', `must be any of ${this.prompts.join(', ')}`);
    if (prompts.includes('none') && prompts.length > 1)
      throw Refusal.invalidField('prompt', 'cannot combine none with another value');
    return prompts;
  }

  /** Apps that came from Auth0 or Keycloak send these with names from there, so one that does not work is no error. */
  private async readConnection(
    client: Client,
    parameters: RequestParams,
    hints: Hints,
  ): Promise<string | undefined> {
    const name =
      parameters.all('connection')[0] ?? parameters.all('kc_idp_hint')[0] ?? client.settings.connection;
    if (!name || (await this.connections.route(client.id, { name }))) return name;
    hints.hint('connection', () => ({
      cause:
        'the connection to go straight to does not exist, is disabled, is a directory, or is not offered to this client',
      received: name.slice(0, 100),
      fix: "Correct the name, in the request or in the client's connection. Until then, users get the sign-in page.",
    }));
    return undefined;
  }

  private async hintedUser(client: Client, parameters: RequestParams): Promise<string | undefined> {
    const token = parameters.get('id_token_hint');
    if (token === undefined) return undefined;
    const hint = await this.idTokens.readHint(token);
    if (hint.clientId !== client.id) throw invalidIdTokenHint();
    return hint.subject;
  }
}

function checkResponseType(parameters: RequestParams): void {
  if (parameters.get('request'))
    throw new Refusal('request_not_supported', 'Request objects are not supported', NO_REQUEST_OBJECTS);
  if (parameters.get('request_uri'))
    throw new Refusal('request_uri_not_supported', 'Request objects are not supported', NO_REQUEST_OBJECTS);
  if (parameters.get('registration'))
    throw new Refusal('registration_not_supported', 'Use the registration endpoint', {
      cause: 'the request has a registration parameter',
      fix: 'Register at /clients/register first.',
    });
  const received = parameters.require('response_type');
  if (received !== 'code')
    throw new Refusal('unsupported_response_type', 'response_type must be code', {
      cause: 'the implicit and hybrid flows are not offered',
      expected: 'code',
      received,
      fix: 'Set response_type=code, with PKCE. The tokens then come from /oauth/token.',
    });
  const mode = parameters.get('response_mode');
  if (mode && !RESPONSE_MODES.some((known) => known === mode)) {
    throw Refusal.invalidParameter(
      'response_mode',
      `must be one of ${RESPONSE_MODES.join(', ')}`,
      "Set the library's response mode to query.",
    );
  }
}

function readMaxAge(parameters: RequestParams): number | undefined {
  const text = parameters.get('max_age');
  if (text !== undefined && !/^\d{1,15}$/.test(text))
    throw Refusal.invalidField('max_age', 'must be a whole number of seconds');
  return text === undefined ? undefined : Number(text);
}

function readBounded(parameters: RequestParams, name: string): string | undefined {
  const value = parameters.get(name);
  if (value && value.length > MAX_VALUE_LENGTH) throw tooLong(name);
  return value;
}

export function invalidIdTokenHint(): Refusal {
  return Refusal.invalidParameter(
    'id_token_hint',
    'was issued to another client',
    'Send an ID token that this client_id was given.',
  );
}

function tooLong(name: string): Refusal {
  return Refusal.invalidParameter(
    name,
    `must be at most ${MAX_VALUE_LENGTH} characters long`,
    "Keep larger data in the app's own session.",
  );
}
