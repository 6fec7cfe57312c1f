import { createHash, randomBytes } from 'node:crypto';
import { call, encode, type Answer, type Call, type Fields } from './http.js';
import { Visitor } from './visitor.js';

/** Nothing listens here: tests read the redirect instead of following it. */
export const CALLBACK = 'https://app.example/callback';

export const DEVICE = 'urn:ietf:params:oauth:grant-type:device_code';
export const EXCHANGE = 'urn:ietf:params:oauth:grant-type:token-exchange';

export const SECRET_KEY = process.env.TEST_SECRET_KEY;
export const ADMIN = { email: 'admin@example.com', password: 'the first administrator' };

/** Unless a test is about these limits, neither a busy test nor a busy machine should meet them. */
export const UNLIMITED = { RATE_LIMIT_ENABLED: 'false', DATABASE_TIMEOUT: '60' };

export interface TestClient {
  id: string;
  secret?: string;
}

export interface TestUser {
  id?: string;
  email: string;
  password: string;
}

export function pkce() {
  const verifier = randomBytes(32).toString('base64url');
  const challenge = createHash('sha256').update(verifier).digest('base64url');
  return { verifier, params: { code_challenge: challenge, code_challenge_method: 'S256' } };
}

/** Speaks HTTP to a running server, in this process or in another. */
export class Api {
  /** @param url where it listens, which need not be its issuer */
  constructor(readonly url: string) {}

  call(path: string, request?: Call): Promise<Answer> {
    return call(this.url + path, request);
  }

  visitor(headers?: Record<string, string>): Visitor {
    return new Visitor(new URL(this.url).origin, headers);
  }

  async register(metadata: object = {}): Promise<TestClient> {
    const grant_types = ['authorization_code', 'refresh_token', 'client_credentials', 'password'];
    const answer = await this.call('/clients/register', {
      json: { redirect_uris: [CALLBACK], grant_types, ...metadata },
    });
    if (answer.status !== 201) throw new Error(`Registration failed: ${answer.text}`);
    return { id: answer.json.client_id, secret: answer.json.client_secret };
  }

  /** Posts a form with the client's credentials in it. */
  post(path: string, client: TestClient, form: Fields, request?: Call): Promise<Answer> {
    return this.call(path, {
      form: { client_id: client.id, client_secret: client.secret, ...form },
      ...request,
    });
  }

  token(client: TestClient, form: Fields = {}, request?: Call): Promise<Answer> {
    return this.post('/oauth/token', client, { grant_type: 'client_credentials', ...form }, request);
  }

  redeem(client: TestClient, code: string, form: Fields = {}, request?: Call): Promise<Answer> {
    return this.token(
      client,
      { grant_type: 'authorization_code', code, redirect_uri: CALLBACK, ...form },
      request,
    );
  }

  refresh(client: TestClient, token: string, form: Fields = {}, request?: Call): Promise<Answer> {
    return this.token(client, { grant_type: 'refresh_token', refresh_token: token, ...form }, request);
  }

  passwordGrant(client: TestClient, user: TestUser, form: Fields = {}, request?: Call): Promise<Answer> {
    return this.token(
      client,
      { grant_type: 'password', username: user.email, password: user.password, ...form },
      request,
    );
  }

  exchange(client: TestClient, token: string, resource: string): Promise<Answer> {
    const subject_token_type = 'urn:ietf:params:oauth:token-type:access_token';
    return this.token(client, { grant_type: EXCHANGE, subject_token: token, subject_token_type, resource });
  }

  async introspect(client: TestClient, token: string) {
    return (await this.post('/oauth/introspect', client, { token })).json;
  }

  authorizeUrl(client: TestClient, params: Fields = {}): string {
    const defaults = {
      response_type: 'code',
      client_id: client.id,
      redirect_uri: CALLBACK,
      scope: 'openid',
      state: 'xyz',
    };
    return `${this.url}/oauth/authorize?${encode({ ...defaults, ...params })}`;
  }

  /** Signs in and consents where asked, and stops at the answer to the client. */
  async authorize(
    client: TestClient,
    user: TestUser,
    params: Fields = {},
    visitor = this.visitor(),
  ): Promise<Answer> {
    return passPages(visitor, await visitor.open(this.authorizeUrl(client, params)), user);
  }

  /** The whole code flow. */
  async tokensFor(client: TestClient, user: TestUser, params: Fields = {}, visitor = this.visitor()) {
    const { code, error_description } = (await this.authorize(client, user, params, visitor)).params;
    const answer = await this.redeem(client, code);
    if (answer.status !== 200) throw new Error(`The code flow failed: ${error_description ?? answer.text}`);
    return answer.json;
  }
}

export async function passPages(visitor: Visitor, first: Answer, user: TestUser): Promise<Answer> {
  let page = first;
  if (page.html.querySelector('input[name=password]')) page = await visitor.signIn(user, page);
  if (page.html.querySelector('button[name=decision]'))
    page = await visitor.submit(page, { decision: 'allow' });
  return page;
}
