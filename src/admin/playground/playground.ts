import { Injectable } from '@nestjs/common';
import { createHash } from 'node:crypto';
import { STATUS_CODES } from 'node:http';
import { ClientDirectory } from '../../clients/client-directory.js';
import { Clients } from '../../clients/clients.js';
import { randomToken } from '../../platform/crypto/random.js';
import { Database } from '../../platform/database/database.js';
import { HttpServer } from '../../platform/http/http-server.js';
import { originOf, type Request } from '../../platform/http/request.js';
import { Site } from '../../platform/http/site.js';
import { decode } from '../inspector/token-reports.js';
import { PLAYGROUND_CLIENT_ID, PLAYGROUND_ROUTE, playgroundSettings } from './playground-client.js';

/** What the client has to remember while the user signs in. */
export interface Flow {
  verifier: string;
  parameters: Record<string, string> & { state: string };
}

export interface Step {
  title: string;
  about: string;
  request: string;
  reply: string;
  failed: boolean;
  /** The claims of the tokens in the reply, by the tokens' names. */
  decoded?: Record<string, object>;
}

type Tokens = Partial<Record<'access_token' | 'id_token' | 'refresh_token', string>>;

/** A public client inside the dashboard. Its requests pass through the same routes and guards as any client's. */
@Injectable()
export class Playground {
  private readonly redirectUri: string;

  constructor(
    private readonly database: Database,
    private readonly clients: Clients,
    private readonly directory: ClientDirectory,
    private readonly http: HttpServer,
    private readonly site: Site,
  ) {
    this.redirectUri = site.url(`${PLAYGROUND_ROUTE}/callback`);
  }

  async begin(request: Request, scopes: string[], prompts: string[]): Promise<Flow> {
    await this.ensureClient(request);
    const verifier = randomToken();
    const parameters = {
      ...{ response_type: 'code', client_id: PLAYGROUND_CLIENT_ID, redirect_uri: this.redirectUri },
      ...{ scope: scopes.join(' '), state: randomToken(12), nonce: randomToken(12) },
      ...{
        code_challenge: createHash('sha256').update(verifier).digest('base64url'),
        code_challenge_method: 'S256',
      },
      ...(prompts.length > 0 && { prompt: prompts.join(' ') }),
    };
    return { verifier, parameters };
  }

  /** Goes on from the browser's return for as long as each step succeeds. */
  async finish(
    request: Request,
    flow: Flow,
    returned: Record<string, string>,
  ): Promise<{ steps: Step[]; tokens: Tokens }> {
    const { code } = returned;
    const steps: Step[] = [
      {
        title: 'The browser asks for a code',
        about: 'The app sends the user here. After sign-in and consent, the browser returns to it.',
        request: `GET ${this.site.path('/oauth/authorize')}\n${lines(flow.parameters)}`,
        reply: `Redirect to ${this.redirectUri}\n${lines(returned)}`,
        failed: !code,
      },
    ];
    if (!code) return { steps, tokens: {} };

    const client = { client_id: PLAYGROUND_CLIENT_ID };
    const grant = {
      grant_type: 'authorization_code',
      code,
      redirect_uri: this.redirectUri,
      code_verifier: flow.verifier,
    };
    const { tokens, ...redeemed } = await this.call(request, '/oauth/token', {
      form: { ...grant, ...client },
    });
    steps.push({
      title: 'The app trades the code for tokens',
      about: 'The verifier proves that this is the app that began the flow (PKCE).',
      ...redeemed,
      decoded: decodedFrom(tokens),
    });
    if (tokens.access_token && tokens.id_token) {
      const about = 'The access token opens UserInfo, which answers with the claims of the granted scopes.';
      const answer = await this.call(request, '/oauth/userinfo', { bearer: tokens.access_token });
      steps.push({ title: 'The app asks who the user is', about, ...answer });
    }
    if (tokens.refresh_token) {
      const form = { grant_type: 'refresh_token', refresh_token: tokens.refresh_token, ...client };
      const about = 'The refresh token is spent, and the reply holds its successor.';
      steps.push({
        title: 'The app refreshes its tokens',
        about,
        ...(await this.call(request, '/oauth/token', { form })),
      });
    }
    return { steps, tokens };
  }

  /** It is made on first use, so that a server whose playground is never opened has no client for it. */
  private ensureClient(request: Request): Promise<unknown> {
    const definition = { source: 'built-in', settings: playgroundSettings(this.redirectUri) } as const;
    return this.database.transaction(originOf(request), async (tx) => {
      await tx.lock('playground client');
      return (await this.directory.find(PLAYGROUND_CLIENT_ID, tx))
        ? this.clients.update(tx, PLAYGROUND_CLIENT_ID, definition)
        : this.clients.create(tx, { id: PLAYGROUND_CLIENT_ID, ...definition });
    });
  }

  /** In process, since a server often cannot reach its own public address. */
  private async call(
    { address }: Request,
    route: string,
    { form, bearer }: { form?: Record<string, string>; bearer?: string },
  ): Promise<Pick<Step, 'request' | 'reply' | 'failed'> & { tokens: Tokens }> {
    const [method, url] = [form ? 'POST' : 'GET', this.site.path(route)] as const;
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
    const { statusCode: status, headers } = answer;
    const body = answer.json<Tokens>();
    return {
      request: `${method} ${url}\n${name}: ${value}${form ? `\n\n${lines(form)}` : ''}`,
      reply: `${status} ${STATUS_CODES[status]}\nX-Request-Id: ${String(headers['x-request-id'])}\n\n${JSON.stringify(body, null, 2)}`,
      failed: status !== 200,
      tokens: body,
    };
  }
}

function lines(parameters: Record<string, string>): string {
  return Object.entries(parameters)
    .map(([name, value]) => `  ${name}=${value}`)
    .join('\n');
}

function decodedFrom({ access_token, id_token }: Tokens): Record<string, object> {
  const claimsByName = Object.entries({ 'ID token': id_token, 'Access token': access_token }).flatMap(
    ([name, token]) => {
      const { claims } = decode(token ?? '');
      return claims ? [[name, claims] as const] : [];
    },
  );
  return Object.fromEntries(claimsByName);
}
