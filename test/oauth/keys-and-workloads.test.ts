import { decodeJwt } from 'jose';
import { ASSERTION_TYPE, clientKey, now, withHeader } from '../support/client-key.js';
import { LoopbackSite } from '../support/loopback-site.js';
import { Portico } from '../support/portico.js';

const NO_ID = { id: undefined };
const MACHINE = { grant_types: ['client_credentials'] };

let portico: Portico, replica: Portico, site: LoopbackSite;
let key, TOKEN;

beforeAll(async () => {
  portico = await Portico.start({ OUTBOUND_ALLOWED_ADDRESSES: '127.0.0.1' });
  replica = await portico.replica({ OUTBOUND_ALLOWED_ADDRESSES: undefined });
  site = await LoopbackSite.start();
  key = await clientKey('RS256');
  TOKEN = `${portico.url}/oauth/token`;
});
afterEach(() => portico.clock.reset());
afterAll(() => Promise.all([portico.stop(), replica.stop(), site.stop()]));

const causeOf = (answer, server = portico) =>
  answer.status === 401 ? server.refusalOf(answer).cause : `status ${answer.status}`;

describe('private_key_jwt', () => {
  const register = (keys) =>
    portico.register({ ...MACHINE, token_endpoint_auth_method: 'private_key_jwt', ...keys });
  const tokenFor = async (client, signer = key, claims = {}, server = portico) =>
    server.token(NO_ID, await signer.assertion(client.id, TOKEN, claims));

  test('works without a kid or a client_id, for the issuer or the token endpoint, among several keys', async () => {
    const client = await register({ jwks: { keys: [(await clientKey('RS256')).jwk, key.jwk] } });
    expect(client.secret).toBeUndefined();
    for (const aud of [TOKEN, portico.url, [portico.url]])
      expect((await tokenFor(client, key, { aud })).status).toBe(200);
  });

  test('an assertion is good for one request, on any replica', async () => {
    const form = await key.assertion((await register({ jwks: key.jwks })).id, TOKEN);
    const answers = await Promise.all(
      [portico, replica, portico, replica].map((server) => server.token(NO_ID, form)),
    );
    expect(answers.map(({ status }) => status).sort()).toEqual([200, 401, 401, 401]);
  });

  test('each fault has its cause', async () => {
    const client = await register({ jwks: key.jwks });
    const { client_assertion } = await key.assertion(client.id, TOKEN);
    const send = (form) =>
      portico.token(NO_ID, { client_assertion_type: ASSERTION_TYPE, client_assertion, ...form });
    const cases = [
      [tokenFor(client, await clientKey('RS256')), /signature is wrong/],
      [
        tokenFor(client, key, { aud: [portico.url, 'https://other.example'] }),
        /aud is not this server alone/,
      ],
      [tokenFor(client, key, { jti: undefined }), /lacks a jti/],
      [tokenFor(client, key, { exp: undefined }), /lacks exp/],
      [tokenFor(client, key, { exp: Date.now() }), /longer than an hour/],
      [tokenFor(await portico.register()), /another way/],
      [
        send({ client_id: client.id, ...(await key.assertion(client.id, TOKEN, { iss: 'other' })) }),
        /iss and sub must both/,
      ],
      [send({ client_assertion: withHeader(client_assertion, { alg: 'none' }) }), /algorithm must be/],
      [send({ client_assertion: 'nonsense' }), /not a JWT/],
      [send({ client_assertion_type: undefined }), /client_assertion_type/],
    ];
    for (const [answer, cause] of cases) expect(causeOf(await answer)).toMatch(cause);
  });

  test('keys at a jwks_uri are cached, and fetched again when the client changes them', async () => {
    const client = await register({ jwks_uri: site.serve('/keys', key.jwks) });
    const next = await clientKey('RS256');
    const before = [await tokenFor(client), await tokenFor(client)];
    expect([before.map(({ status }) => status), site.requestsTo('/keys').length]).toEqual([[200, 200], 1]);

    site.serve('/keys', next.jwks);
    portico.clock.advance(11);
    expect([
      (await tokenFor(client, next)).status,
      (await tokenFor(client)).status,
      (await tokenFor(client)).status,
    ]).toEqual([200, 401, 401]);
    expect(site.requestsTo('/keys')).toHaveLength(2);
  });

  test.each(['127.0.0.1', 'localhost'])(
    'a jwks_uri on %s is not called unless the operator allows it',
    async (host) => {
      const client = await register({
        jwks_uri: site.serve('/private', key.jwks).replace('127.0.0.1', host),
      });
      expect(causeOf(await tokenFor(client, key, {}, replica), replica)).toContain(
        'OAUTH2_OUTBOUND_ALLOWED_ADDRESSES',
      );
      expect(site.requestsTo('/private')).toEqual([]);
    },
  );

  test.each([
    ['a redirect', (response) => response.writeHead(302, { location: '/keys' }).end(), /status was 302/],
    ['too much', (response) => response.end(' '.repeat(70_000)), /larger than 64 KiB/],
    ['no JSON', (response) => response.end('<html>'), /not valid JSON/],
    ['no end', (response) => response.write('{'), /no answer within 5 s/],
  ])('a jwks_uri that answers with %s is refused', async (name, handler, cause) => {
    const client = await register({ jwks_uri: site.serve(`/${name.replace(' ', '-')}`, handler) });
    expect(causeOf(await tokenFor(client))).toMatch(cause);
  });
});

describe('workload identity', () => {
  const CLUSTER = 'https://kubernetes.default.svc';
  const ACCOUNT = 'system:serviceaccount:shop:orders';
  let pod, job;

  const present = async (claims, client = NO_ID, signer = key) => {
    const standard = {
      iss: CLUSTER,
      sub: ACCOUNT,
      aud: [portico.url],
      jti: 'same',
      iat: now() - 3000,
      exp: now() + 600,
    };
    return portico.token(client, {
      client_assertion_type: ASSERTION_TYPE,
      client_assertion: await signer.sign({ ...standard, ...claims }),
    });
  };

  beforeAll(async () => {
    site.serve('/.well-known/openid-configuration', {
      issuer: site.url,
      jwks_uri: site.serve('/.well-known/jwks', key.jwks),
    });
    pod = await portico.createClient({
      ...MACHINE,
      workload_identities: [{ issuer: CLUSTER, subject: ACCOUNT, jwks: key.jwks }],
    });
    job = await portico.createClient({
      ...MACHINE,
      workload_identities: [{ issuer: site.url, subject: 'repo:acme/shop:*', audience: 'portico' }],
    });
  });

  test('a pod sends the same service-account token again and again, and holds no secret', async () => {
    const answers = [await present({}), await present({}, pod)];
    expect([pod.secret, ...answers.map(({ json }) => decodeJwt(json.access_token).client_id)]).toEqual([
      undefined,
      pod.id,
      pod.id,
    ]);
  });

  test("a CI job's keys are found through its issuer, and a pattern stops at the repository", async () => {
    const from = (sub) => present({ iss: site.url, sub, aud: 'portico' });
    expect(decodeJwt((await from('repo:acme/shop:ref:refs/heads/main')).json.access_token).client_id).toBe(
      job.id,
    );
    expect(causeOf(await from('repo:acme/shop-fork:ref:refs/heads/main'))).toBe(
      'no client has this workload identity',
    );
  });

  test('each fault has its cause', async () => {
    const cases = [
      [present({ aud: [CLUSTER] }), /another audience/],
      [present({ exp: now() - 60 }), /expired/],
      [present({ sub: `${ACCOUNT}-other` }, pod), /not among the client's workload identities/],
      [present({}, job), /not among the client's workload identities/],
      [present({}, NO_ID, await clientKey('RS256')), /signature is wrong/],
      [present({}, { id: (await portico.createClient()).id }), /another way/],
    ];
    for (const [answer, cause] of cases) expect(causeOf(await answer)).toMatch(cause);
  });

  test('a workload with two clients has to name one', async () => {
    const identity = { issuer: CLUSTER, subject: 'system:serviceaccount:twins:*', jwks: key.jwks };
    const [twin] = await Promise.all(
      [1, 2].map(() => portico.createClient({ ...MACHINE, workload_identities: [identity] })),
    );
    const claims = { sub: 'system:serviceaccount:twins:a' };
    expect([causeOf(await present(claims)), (await present(claims, twin)).status]).toEqual([
      'several clients have this workload identity',
      200,
    ]);
  });
});

describe('DPoP', () => {
  const proving = async (signer) => ({ headers: { dpop: await signer.proof('POST', TOKEN) } });

  test('a proof binds the token, as introspection shows, and is good for one request on any replica', async () => {
    const client = await portico.createClient();
    const request = await proving(key);
    const answers = await Promise.all([portico, replica].map((server) => server.token(client, {}, request)));
    const { access_token } = answers.find(({ status }) => status === 200).json;

    expect(answers.map(({ outcome }) => outcome).sort()).toEqual([
      [200, undefined],
      [400, 'invalid_dpop_proof'],
    ]);
    expect(await portico.introspect(client, access_token)).toMatchObject({
      token_type: 'DPoP',
      cnf: { jkt: key.thumbprint },
    });
  });

  test("a public client's refresh token is bound too, and a thief cannot end its family", async () => {
    const app = await portico.createClient({ token_endpoint_auth_method: 'none' });
    const { refresh_token } = (
      await portico.passwordGrant(app, await portico.createUser(), {}, await proving(key))
    ).json;

    expect((await portico.refresh(app, refresh_token)).outcome).toEqual([400, 'invalid_grant']);
    expect((await portico.refresh(app, refresh_token, {}, await proving(await clientKey()))).outcome).toEqual(
      [400, 'invalid_grant'],
    );
    expect((await portico.refresh(app, refresh_token, {}, await proving(key))).json.token_type).toBe('DPoP');
  });

  test("a public client's refresh token is bound from its first proof on", async () => {
    const app = await portico.createClient({ token_endpoint_auth_method: 'none' });
    const { refresh_token } = (await portico.passwordGrant(app, await portico.createUser())).json;
    const successor = (await portico.refresh(app, refresh_token, {}, await proving(key))).json.refresh_token;
    expect((await portico.refresh(app, successor)).outcome).toEqual([400, 'invalid_grant']);
  });

  test('a key that signs but is malformed is refused', async () => {
    const dpop = await key.proof('POST', TOKEN, { header: { jwk: { ...key.jwk, e: [key.jwk.e] } } });
    expect((await portico.token(await portico.createClient(), {}, { headers: { dpop } })).outcome).toEqual([
      400,
      'invalid_dpop_proof',
    ]);
  });

  test('a client that registered for it must use it', async () => {
    expect((await portico.token(await portico.register({ dpop_bound_access_tokens: true }))).outcome).toEqual(
      [400, 'invalid_dpop_proof'],
    );
  });
});
