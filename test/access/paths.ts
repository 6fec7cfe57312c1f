import { randomUUID } from 'node:crypto';
import type { DeclaredRoute } from '../../src/platform/http/http-server.js';
import { CALLBACK, DEVICE, EXCHANGE, type TestClient, type TestUser } from '../support/api.js';
import { encode, type Answer } from '../support/http.js';
import type { Portico } from '../support/portico.js';
import { formOn, type Visitor } from '../support/visitor.js';

export const SCOPE = 'openid read write admin events:write';

/** A second API, which the service may exchange tokens for. */
export const ONWARD = 'https://onward.example';

/** A user with a session, a client with every grant, and an API. A rule is then made to bite one of them. */
export interface World {
  portico: Portico;
  client: TestClient;
  user: TestUser;
  group: string;
  /** The user and the client both hold it, if the rule under test is about a role. */
  role: string;
  resource: string;
  visitor: Visitor;
  /** What each path asks for. */
  scope: string;
  /** The API that each path names, if any. */
  named?: string;
  /** The API's own client, which exchanges the tokens that are meant for it. */
  service: TestClient;
  /** The scope that the rule under test takes away, if it takes only one. */
  watched: string;
}

/** `+` all that was asked for, `-` a success without the watched scope, `x` a refusal. */
type Outcome = '+' | '-' | 'x';

interface Path {
  grant?: string;
  routes: string[] | RegExp;
  /** Does all that comes before the step under test, and answers with that step. */
  prepare(world: World, routes: DeclaredRoute[]): Promise<() => Promise<Outcome>>;
}

const among = (scope: string | undefined, { watched }: World): Outcome =>
  scope === undefined ? 'x' : scope.split(' ').includes(watched) ? '+' : '-';
const accepted = ({ status }: Answer): Outcome => (status < 300 ? '+' : 'x');

function onConsentPage(page: Answer, world: World): Outcome {
  if (!page.html.querySelector('button[name=decision]')) return 'x';
  return among(
    page.html
      .querySelectorAll('.rows code')
      .map(({ text }) => text)
      .join(' '),
    world,
  );
}

const ask = ({ portico, client, scope, named, visitor }: World) =>
  visitor.open(portico.authorizeUrl(client, { scope, resource: named, prompt: 'consent' }));
const codeIn = async (world: World) =>
  (await world.visitor.submit(await ask(world), { decision: 'allow' })).params.code;
const tokensIn = async (world: World) => (await world.portico.redeem(world.client, await codeIn(world))).json;
const startDevice = ({ portico, client, scope, named }: World) =>
  portico.post('/oauth/device_authorization', client, { scope, resource: named });
const push = ({ portico, client, scope, named }: World) =>
  portico.post('/oauth/par', client, {
    response_type: 'code',
    redirect_uri: CALLBACK,
    resource: named,
    prompt: 'consent',
    scope,
  });

function atTokenEndpoint(grant: string, prepare: (world: World) => Promise<() => Promise<Answer>>): Path {
  return {
    grant,
    routes: ['POST /oauth/token'],
    async prepare(world) {
      const request = await prepare(world);
      return async () => among((await request()).json.scope, world);
    },
  };
}

/** Calls every route of a path. They must all agree. */
async function onAll(routes: DeclaredRoute[], isRefused: (path: string, method: string) => Promise<boolean>) {
  const refused = await Promise.all(
    routes.map(({ url, method }) => isRefused(url.replace(/:\w+/g, randomUUID()), method)),
  );
  const odd = routes.filter((_, at) => refused[at] !== refused[0]);
  if (odd.length > 0)
    throw new Error(`Unlike ${routes[0].url}: ${odd.map(({ method, url }) => `${method} ${url}`)}`);
  return refused[0] ? 'x' : '+';
}

function withToken(
  routes: Path['routes'],
  tokenIn = async (world) => (await tokensIn(world)).access_token,
): Path {
  return {
    routes,
    async prepare(world, own) {
      const bearer = await tokenIn(world);
      // A condition that cannot hold stops a change once its caller has been admitted.
      const headers = { 'if-match': '"none"' };
      return () =>
        onAll(own, async (path, method) =>
          [401, 403].includes((await world.portico.call(path, { method, bearer, headers })).status),
        );
    },
  };
}

function withSession(routes: RegExp): Path {
  return {
    routes,
    async prepare({ visitor, portico }, own) {
      const { csrf_token } = formOn(await visitor.open('/auth/logout')).hidden;
      return () =>
        onAll(own, async (path, method) => {
          const answer = await visitor.send(path, method === 'POST' ? { form: { csrf_token } } : {});
          const isSentAway = /^\/auth\/(login|second-factor|new-password)$/.test(answer.location?.pathname);
          return isSentAway || /not an administrator/.test(portico.refusalOf(answer)?.cause);
        });
    },
  };
}

function introspecting(tokenIn: (world: World) => Promise<string>): Path {
  return {
    routes: ['POST /oauth/introspect'],
    async prepare(world) {
      const token = await tokenIn(world);
      return async () => among((await world.portico.introspect(world.client, token)).scope, world);
    },
  };
}

const ADMIN_API = / \/admin\/api\/| \/events\/recent$/;

/** Every way in which access is asked for, handed on or used. */
export const PATHS: Record<string, Path> = {
  'a new authorization request': {
    routes: ['GET /oauth/authorize', 'POST /oauth/authorize'],
    prepare: async (world) => async () => onConsentPage(await ask(world), world),
  },
  'a push': {
    routes: ['POST /oauth/par'],
    prepare: async (world) => async () => accepted(await push(world)),
  },
  'a pushed request, opened': {
    routes: ['GET /oauth/authorize'],
    async prepare(world) {
      const query = encode({ client_id: world.client.id, request_uri: (await push(world)).json.request_uri });
      return async () => onConsentPage(await world.visitor.open(`/oauth/authorize?${query}`), world);
    },
  },
  'a waiting request, resumed': {
    routes: ['GET /oauth/authorize/resume', 'POST /oauth/authorize/restart'],
    async prepare(world) {
      const { id } = formOn(await ask(world)).hidden;
      return async () => onConsentPage(await world.visitor.open(`/oauth/authorize/resume?id=${id}`), world);
    },
  },
  'a consent page, answered': {
    routes: ['POST /oauth/authorize/consent'],
    async prepare(world) {
      const page = await ask(world);
      return async () => {
        if (!(await world.visitor.submit(page, { decision: 'allow' })).params.code) return 'x';
        const [latest] = await world.portico.sql(
          'SELECT granted FROM authorization_codes ORDER BY valid_until DESC',
        );
        return among(latest.granted.scopes.join(' '), world);
      };
    },
  },
  'a device request': {
    routes: ['POST /oauth/device_authorization'],
    prepare: async (world) => async () => accepted(await startDevice(world)),
  },
  'the device page': {
    routes: ['GET /device'],
    async prepare(world) {
      const { verification_uri_complete } = (await startDevice(world)).json;
      return async () => onConsentPage(await world.visitor.open(verification_uri_complete), world);
    },
  },
  'the device page, answered': {
    routes: ['POST /device'],
    async prepare(world) {
      const page = await world.visitor.open((await startDevice(world)).json.verification_uri_complete);
      return async () => {
        if (!(await world.visitor.submit(page, { decision: 'allow' })).text.includes('is connected'))
          return 'x';
        const [latest] = await world.portico.sql(
          `SELECT granted FROM device_codes WHERE granted IS NOT NULL ORDER BY granted->>'grantId' DESC`,
        );
        return among(latest.granted.scopes.join(' '), world);
      };
    },
  },
  'the code grant': atTokenEndpoint('authorization_code', async (world) => {
    const code = await codeIn(world);
    return () => world.portico.redeem(world.client, code);
  }),
  'the device grant': atTokenEndpoint(DEVICE, async (world) => {
    const { verification_uri_complete, device_code } = (await startDevice(world)).json;
    await world.visitor.submit(await world.visitor.open(verification_uri_complete), { decision: 'allow' });
    return () => world.portico.token(world.client, { grant_type: DEVICE, device_code });
  }),
  'the refresh grant': atTokenEndpoint('refresh_token', async (world) => {
    const { refresh_token } = await tokensIn(world);
    return () => world.portico.refresh(world.client, refresh_token);
  }),
  'the password grant': atTokenEndpoint(
    'password',
    async ({ portico, client, user, scope }) =>
      () =>
        portico.passwordGrant(client, user, { scope }),
  ),
  'client credentials': atTokenEndpoint(
    'client_credentials',
    async ({ portico, client, scope }) =>
      () =>
        portico.token(client, { scope }),
  ),
  'token exchange': atTokenEndpoint(EXCHANGE, async (world) => {
    const { access_token } = await tokensIn(world);
    return () => world.portico.exchange(world.client, access_token, world.resource);
  }),
  'introspection of an access token': introspecting(async (world) => (await tokensIn(world)).access_token),
  'introspection of a refresh token': introspecting(async (world) => (await tokensIn(world)).refresh_token),
  'introspection of an exchanged token': introspecting(async (world) => {
    const { access_token } = await tokensIn({ ...world, named: world.resource });
    return (await world.portico.exchange(world.service, access_token, ONWARD)).json.access_token;
  }),
  UserInfo: withToken(['GET /oauth/userinfo', 'POST /oauth/userinfo']),
  'event ingest': withToken(['POST /events/ingest']),
  'the admin API, for a user': withToken(ADMIN_API),
  'the admin API, for a client': withToken(
    / \/admin\/api\//,
    async ({ portico, client, scope }) => (await portico.token(client, { scope })).json.access_token,
  ),
  'the dashboard': withSession(/ \/admin(?!\/api\/)/),
  'the account page': withSession(/ \/account|\/auth\/(join|link-provider|sign-up\/done)/),
};
