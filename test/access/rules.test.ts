import { randomUUID } from 'node:crypto';
import { GRANT_TYPES } from '../../src/clients/grant-types.js';
import { HttpServer } from '../../src/platform/http/http-server.js';
import { AdminApi, signedIn } from '../support/administration.js';
import { EXCHANGE } from '../support/api.js';
import { Portico } from '../support/portico.js';
import { ONWARD, PATHS, SCOPE, type World } from './paths.js';

let portico: Portico;
let api: AdminApi;
let routes;

beforeAll(async () => {
  portico = await Portico.start();
  api = await AdminApi.of(portico);
  await api.expect('POST', 'resources', { uri: ONWARD });
  routes = portico.app.get(HttpServer).routes.filter(({ method }) => method !== 'HEAD');
});
afterAll(() => portico.stop());

const nameOf = ({ method, url }) => `${method} ${url}`;
const routesOf = ({ routes: own }) =>
  routes.filter((route) => (Array.isArray(own) ? own.includes(nameOf(route)) : own.test(nameOf(route))));
const patch = (kind: string, key: string, changes: object) =>
  api.expect('PATCH', `${kind}/${encodeURIComponent(key)}`, changes);
const client = (changes: object) => (world: World) => patch('clients', world.client.id, changes);
const user = (changes: object) => (world: World) => patch('users', world.user.id, changes);
const resource = (changes: object) => (world: World) => patch('resources', world.resource, changes);

const remove = (world: World) => api.expect('DELETE', `resources/${encodeURIComponent(world.resource)}`);

const RULES = [
  { name: '0: nothing changes', change: async () => undefined },
  { name: '1: the client is disabled', change: client({ disabled: true }) },
  { name: '2: the client loses its grants', change: client({ grant_types: [] }) },
  { name: '3: the client must use DPoP', change: client({ dpop_bound_access_tokens: true }) },
  { name: '4: the client loses scopes', change: client({ scope: 'read' }) },
  {
    name: '5: the client loses its redirect URI',
    change: client({ redirect_uris: ['https://other.example/'] }),
  },
  { name: '6: the user is disabled', change: user({ disabled: true }) },
  { name: '7: the user is demoted', change: user({ admin: false }), watched: 'admin' },
  { name: "8: the user leaves the client's group", change: user({ groups: [] }) },
  {
    name: '9: their group needs a second factor',
    change: ({ group }) => patch('groups', group, { require_second_factor: true }),
  },
  { name: 'A: the client needs a second factor', change: client({ require_second_factor: true }) },
  {
    name: 'B: an API closes to self-registered clients',
    change: resource({ open_to_self_registered: false }),
    registered: true,
  },
  { name: 'C: an open API drops the scope', change: resource({ scopes: [] }), registered: true },
  {
    name: 'D: an open API is deleted',
    change: remove,
    registered: true,
  },
  {
    name: 'E: an API that requests name closes',
    change: resource({ open_to_self_registered: false }),
    registered: true,
    names: true,
  },
  { name: 'F: an API that requests name is deleted', change: remove, registered: true, names: true },
  { name: 'G: the client keeps only token exchange', change: client({ grant_types: [EXCHANGE] }) },
  { name: 'H: the user loses the role that a scope lists', change: user({ roles: [] }), guarded: 'scope' },
  {
    name: 'I: the client loses the role that a scope lists',
    change: client({ roles: [] }),
    guarded: 'scope',
  },
  {
    name: 'J: the role that a scope lists is deleted',
    change: ({ role }) => api.expect('DELETE', `roles/${role}`),
    guarded: 'scope',
  },
  {
    name: 'K: the user loses the role that the client requires',
    change: user({ roles: [] }),
    guarded: 'client',
  },
  { name: 'L: the user must change their password', change: user({ must_change_password: true }) },
];

// What each path answers when a rule changes just before its last step: `+` all that was asked for, `-` the same
// without the scope, `x` a refusal. `.` is not tried: that path never gives that scope, or is closed to that client.
// prettier-ignore
const TABLE = {
  //                                      0 1 2 3 4 5 6 7 8 9 A B C D E F G H I J K L
  'a new authorization request':         '+ x x + x x x - x x x x x x x x x - + - x x',
  'a push':                              '+ x x + x x + + + + + x x x x x x + + + + +',
  'a pushed request, opened':            '+ x x + - x x - x x x - - - x x x - + - x x',
  'a waiting request, resumed':          '+ x x + - x x - x x x - - - x x x - + - x x',
  'a consent page, answered':            '+ x x + - x x - x x x - - - x x x - + - x x',
  'a device request':                    '+ x x + x + + + + + + x x x x x x + + + + +',
  'the device page':                     '+ x x + - + x - x x x - - - x x x - + - x x',
  'the device page, answered':           '+ x x + - + x - x x x - - - x x x - + - x x',
  'the code grant':                      '+ x x x - x x - x x x - - - x x x - + - x +',
  'the device grant':                    '+ x x x - + x - x x x - - - x x x - + - x +',
  'the refresh grant':                   '+ x x x - + x - x x x - - - x x x - + - x +',
  'the password grant':                  '+ x x x x + x - x x x x x x x x x - + - x x',
  'client credentials':                  '+ x x x x + + + + + + x x x x x x + - - + +',
  'token exchange':                      '+ x x x - + x . x x x . . . . . x - + - x +',
  'introspection of an access token':    '+ x x x - + x - x x x - - - x x x - + - x +',
  'introspection of a refresh token':    '+ x x + - + x - x x x - - - x x x - + - x +',
  'introspection of an exchanged token': '+ x x + - + x . x x x x - x x x x - + - x +',
  'UserInfo':                            '+ x x x x + x + x x x + + + x x x + + + x +',
  'event ingest':                        '+ x x x x + x x x x x . . . . . x + + + x +',
  'the admin API, for a user':           '+ x x x x + x x x x x . . . . . x + . . x +',
  'the admin API, for a client':         '+ x x x x + + + + + + . . . . . x . + . + +',
  'the dashboard':                       '+ + + + + + x x + x + . . . . . + + . . + x',
  'the account page':                    '+ + + + + + x + + x + . . . . . + + . . + x',
};

async function newWorld({
  registered = false,
  names = false,
  guarded = '',
  watched = 'write',
}): Promise<World> {
  const group = randomUUID();
  const resource = `https://${randomUUID()}.example`;
  const own = randomUUID();
  const role = randomUUID();
  const roles = guarded ? [role] : [];
  const listing = guarded === 'scope' ? [own] : [];
  if (guarded) await api.expect('POST', 'roles', { name: role });
  for (const name of listing) await api.expect('POST', 'scopes', { name, roles });
  const scopes = registered ? [own] : ['read', 'write', ...listing];
  const service = await portico.createClient({
    grant_types: [EXCHANGE],
    scope: scopes.join(' '),
    token_exchange_audiences: [ONWARD],
  });
  await api.expect('POST', 'resources', {
    uri: resource,
    scopes,
    client_ids: [service.id],
    open_to_self_registered: true,
  });
  await patch('resources', ONWARD, { scopes });
  const scope = registered ? `openid read ${own}` : [SCOPE, ...listing].join(' ');
  const settings = { grant_types: GRANT_TYPES, scope };
  const client = await (registered
    ? portico.register(settings)
    : portico.createClient({
        ...settings,
        roles,
        allowed_groups: [group],
        allowed_roles: guarded === 'client' ? roles : [],
        token_exchange_audiences: [resource],
      }));
  const user = await portico.createUser({ admin: true, groups: [group], roles });
  const visitor = await signedIn(portico, user);
  return {
    portico,
    client,
    service,
    user,
    group,
    role,
    resource,
    visitor,
    scope,
    named: names ? resource : undefined,
    watched: registered || guarded === 'scope' ? own : watched,
  };
}

test.each(RULES.map((rule, column) => ({ ...rule, column })))(
  'rule $name',
  async ({ column, change, ...kind }) => {
    const world = await newWorld(kind);
    const cells = Object.entries(TABLE).map(([path, row]) => [path, row.split(' ')[column]]);
    const expected = Object.fromEntries(cells.filter(([, cell]) => cell !== '.'));
    const steps = [];
    for (const path of Object.keys(expected))
      steps.push([path, await PATHS[path].prepare(world, routesOf(PATHS[path]))]);

    await change(world);
    const outcomes = {};
    for (const [path, step] of steps) outcomes[path] = await step();
    expect(outcomes).toEqual(expected);
  },
);

test('every path and every grant has a row', () => {
  expect(Object.keys(TABLE)).toEqual(Object.keys(PATHS));
  expect(Object.values(TABLE).filter((row) => row.split(' ').length !== RULES.length)).toEqual([]);
  expect(
    Object.values(PATHS)
      .flatMap(({ grant }) => grant ?? [])
      .sort(),
  ).toEqual(GRANT_TYPES.toSorted());
});

/** Opening a route means adding it here. */
const OPEN_TO_ANYONE = [
  'GET /',
  'GET /.well-known/change-password',
  'GET /.well-known/jwks.json',
  'GET /.well-known/oauth-authorization-server',
  'GET /.well-known/openid-configuration',
  'GET /assets/:name',
  'GET /assets/theme/*',
  'GET /auth/callback/:provider',
  'GET /auth/code',
  'GET /auth/code/check',
  'GET /auth/forgot-password',
  'GET /auth/link',
  'GET /auth/login',
  'GET /auth/login/:provider',
  'GET /auth/login/github',
  'GET /auth/login/google',
  'GET /auth/login/microsoft',
  'GET /auth/logout',
  'GET /auth/saml/:provider/metadata',
  'GET /auth/sign-up',
  'GET /auth/sign-up/finish',
  'GET /events/health',
  'GET /health',
  'GET /health/details',
  'GET /health/echo',
  'GET /live',
  'GET /metrics',
  'GET /oauth/authorize',
  'GET /oauth/authorize/resume',
  'GET /oauth/logout',
  'GET /openapi.json',
  'GET /ready',
  'GET /swagger-ui',
  'GET /swagger-ui/callback',
  'POST /auth/callback/:provider',
  'POST /auth/code',
  'POST /auth/code/check',
  'POST /auth/forgot-password',
  'POST /auth/link',
  'POST /auth/login',
  'POST /auth/logout',
  'POST /auth/passkey',
  'POST /auth/sign-up',
  'POST /auth/sign-up/finish',
  'POST /oauth/authorize',
  'POST /oauth/authorize/consent',
  'POST /oauth/authorize/restart',
  'POST /oauth/logout',
];

test('these routes, and no others, are open to anyone', () => {
  expect(
    routes
      .filter(({ policy }) => policy.access === 'anyone')
      .map(nameOf)
      .sort(),
  ).toEqual(OPEN_TO_ANYONE);
});

test('every other route has a row, unless it neither gives nor honours access', () => {
  const withRow = Object.values(PATHS).flatMap(routesOf);
  const rest = routes.filter((route) => route.policy.access !== 'anyone' && !withRow.includes(route));
  expect(new Set(rest.map(nameOf))).toEqual(
    new Set([
      // They take a registration's own tokens.
      'POST /clients/register',
      'GET /clients/register/:id',
      'PUT /clients/register/:id',
      'DELETE /clients/register/:id',
      // They are how a session comes by the second factor that it owes.
      'GET /auth/second-factor',
      'POST /auth/second-factor',
      'GET /auth/second-factor/passkey',
      'POST /auth/second-factor/passkey',
      'GET /auth/second-factor/totp',
      'POST /auth/second-factor/totp',
      // They are how a session comes by the new password that it owes.
      'GET /auth/new-password',
      'POST /auth/new-password',
      // It only leads on to /oauth/authorize.
      'GET /swagger-ui/authorize',
      // They take a SCIM token, which stands for no user and no client.
      ...routes.filter(({ policy }) => policy.limit === 'scim').map(nameOf),
      // It only takes away.
      'POST /oauth/revoke',
    ]),
  );
});
