import { Injectable } from '@nestjs/common';
import { createHash } from 'node:crypto';
import { STATUS_CODES } from 'node:http';
import { randomToken } from '../../platform/crypto/random.js';
import { HttpServer } from '../../platform/http/http-server.js';
import type { Request } from '../../platform/http/request.js';
import { Site } from '../../platform/http/site.js';
import { decode, type Decoded } from '../inspector/pasted-text.js';
import { PlaygroundClientsService } from './playground-clients.service.js';
import { parametersOf, type Trial } from './trials.service.js';

type Pairs = [name: string, value: string][];

/** What the client has to remember while the user signs in. */
export interface Flow {
  trial: Trial;
  /** Of the built-in client or the stand-in. */
  clientId: string;
  redirectUri: string;
  prompts: string[];
  verifier: string;
  state: string;
  nonce: string;
}

export interface Step {
  title: string;
  about: string;
  request: string;
  reply: string;
  failed: boolean;
  requestId?: string;
  /** The JWTs in the reply. */
  decoded?: (Decoded & { name: string; token: string })[];
}

type Tokens = Partial<Record<'access_token' | 'id_token' | 'refresh_token', string>>;
type Exchange = Omit<Step, 'title' | 'about'>;

export function newFlow(flow: Omit<Flow, 'verifier' | 'state' | 'nonce'>): Flow {
  return { ...flow, verifier: randomToken(), state: randomToken(12), nonce: randomToken(12) };
}

export function authorizationRequestOf({ trial, prompts, verifier, ...flow }: Flow): Pairs {
  const parameters = {
    state: flow.state,
    nonce: flow.nonce,
    code_challenge: createHash('sha256').update(verifier).digest('base64url'),
    code_challenge_method: 'S256',
    ...(prompts.length > 0 && { prompt: prompts.join(' ') }),
  };
  const client = { response_type: 'code', client_id: flow.clientId, redirect_uri: flow.redirectUri };
  return [...Object.entries(client), ...parametersOf(trial), ...Object.entries(parameters)];
}

/** A client inside the dashboard. Its requests pass through the same routes and guards as any client's. */
@Injectable()
export class PlaygroundService {
  constructor(
    private readonly clients: PlaygroundClientsService,
    private readonly http: HttpServer,
    private readonly site: Site,
  ) {}

  async runAsService(request: Request, clientId: string, trial: Trial): Promise<Step[]> {
    const grant: Pairs = [['grant_type', 'client_credentials'], ...parametersOf(trial)];
    const { exchange } = await this.askForTokens(request, clientId, grant);
    const about = 'No user is involved: the token speaks for the client itself.';
    return [{ title: 'The service asks for a token', about, ...exchange }];
  }

  /** Goes on from the browser's return for as long as each step succeeds. */
  async finish(request: Request, flow: Flow, returned: Pairs): Promise<Step[]> {
    const { code } = Object.fromEntries(returned);
    const steps: Step[] = [
      {
        title: 'The browser asks for a code',
        about: 'The app sends the user here. After sign-in and consent, the browser returns to it.',
        request: `GET ${this.site.path('/oauth/authorize')}\n${lines(authorizationRequestOf(flow))}`,
        reply: `Redirect to ${flow.redirectUri}\n${lines(returned)}`,
        failed: !code,
      },
    ];
    if (!code) return steps;

    const grant = {
      grant_type: 'authorization_code',
      code,
      redirect_uri: flow.redirectUri,
      code_verifier: flow.verifier,
    };
    const { exchange, tokens } = await this.askForTokens(request, flow.clientId, Object.entries(grant));
    steps.push({
      title: 'The app trades the code for tokens',
      about: 'The verifier proves that this is the app that began the flow (PKCE).',
      ...exchange,
    });
    if (tokens.access_token && tokens.id_token) {
      const about = 'The access token opens UserInfo, which answers with the claims of the granted scopes.';
      const answer = await this.call(request, '/oauth/userinfo', { bearer: tokens.access_token });
      steps.push({ title: 'The app asks who the user is', about, ...answer.exchange });
    }
    if (tokens.refresh_token) {
      const refresh = { grant_type: 'refresh_token', refresh_token: tokens.refresh_token };
      const about = 'The refresh token is spent, and the reply holds its successor.';
      const answer = await this.askForTokens(request, flow.clientId, Object.entries(refresh));
      steps.push({ title: 'The app refreshes its tokens', about, ...answer.exchange });
    }
    return steps;
  }

  private askForTokens(
    request: Request,
    clientId: string,
    grant: Pairs,
  ): Promise<{ exchange: Exchange; tokens: Tokens }> {
    const secret = this.clients.secretOf(clientId);
    const form: Pairs = [...grant, ['client_id', clientId]];
    return this.call(request, '/oauth/token', { form: secret ? [...form, ['client_secret', secret]] : form });
  }

  /** In process, since a server often cannot reach its own public address. */
  private async call(
    { address }: Request,
    route: string,
    { form, bearer }: { form?: Pairs; bearer?: string },
  ): Promise<{ exchange: Exchange; tokens: Tokens }> {
    const method = form ? 'POST' : 'GET';
    const url = this.site.path(route);
    const [name, value] = form
      ? ['Content-Type', 'application/x-www-form-urlencoded']
      : ['Authorization', `Bearer ${bearer}`];
    const payload = form && new URLSearchParams(form).toString();
    const answer = await this.http.fastify.inject({
      method,
      url,
      headers: { [name]: value },
      payload,
      remoteAddress: address,
    });
    const status = answer.statusCode;
    const requestId = String(answer.headers['x-request-id']);
    const tokens = answer.json<Tokens>();
    const exchange = {
      request: `${method} ${url}\n${name}: ${abridged(value)}${form ? `\n\n${lines(form)}` : ''}`,
      reply: `${status} ${STATUS_CODES[status]}\nX-Request-Id: ${requestId}\n\n${abridged(JSON.stringify(tokens, null, 2))}`,
      failed: status !== 200,
      requestId,
      decoded: Object.entries({ 'ID token': tokens.id_token, 'Access token': tokens.access_token }).flatMap(
        ([label, token]) => (token ? { name: label, token, ...decode(token) } : []),
      ),
    };
    return { exchange, tokens };
  }
}

function lines(parameters: Pairs): string {
  return parameters
    .map(([name, value]) => `  ${name}=${name === 'client_secret' ? '(hidden)' : value}`)
    .join('\n');
}

/** A JWT is shown whole beside its claims. */
function abridged(text: string): string {
  return text.replace(/(eyJ[\w-]{20})[\w-]*\.[\w-]+\.[\w-]+/g, '$1…');
}
