import * as oidc from 'openid-client';
import { CALLBACK, passPages } from '../support/api.js';
import { clientKey } from '../support/client-key.js';
import { Portico } from '../support/portico.js';

const OPTIONS = { execute: [oidc.allowInsecureRequests, oidc.enableNonRepudiationChecks] };

let portico: Portico;
let user;

beforeAll(async () => {
  portico = await Portico.start();
  user = await portico.createUser({ profile: { name: 'Ada' } });
});
afterAll(() => portico.stop());

function register(metadata = {}, authentication?) {
  const defaults = {
    redirect_uris: [CALLBACK],
    grant_types: ['authorization_code', 'refresh_token', 'client_credentials'],
  };
  return oidc.dynamicClientRegistration(
    new URL(portico.url),
    { ...defaults, ...metadata },
    authentication,
    OPTIONS,
  );
}

async function signIn(
  config,
  { visitor = portico.visitor(), build = oidc.buildAuthorizationUrl, options = undefined } = {},
) {
  const pkceCodeVerifier = oidc.randomPKCECodeVerifier();
  const expectedState = oidc.randomState();
  const expectedNonce = oidc.randomNonce();
  const challenge = {
    code_challenge: await oidc.calculatePKCECodeChallenge(pkceCodeVerifier),
    code_challenge_method: 'S256',
  };
  const parameters = {
    redirect_uri: CALLBACK,
    scope: 'openid profile email',
    state: expectedState,
    nonce: expectedNonce,
    ...challenge,
  };
  const { location } = await passPages(
    visitor,
    await visitor.open((await build(config, parameters, options)).href),
    user,
  );
  return oidc.authorizationCodeGrant(
    config,
    location,
    { pkceCodeVerifier, expectedState, expectedNonce, maxAge: 60 },
    undefined,
    options,
  );
}

test('sign-in, UserInfo, refresh, introspection and revocation', async () => {
  const config = await register({}, oidc.ClientSecretBasic());
  const tokens = await signIn(config);
  expect(await oidc.fetchUserInfo(config, tokens.access_token, tokens.claims().sub)).toMatchObject({
    name: 'Ada',
    email: user.email,
  });

  const refreshed = await oidc.refreshTokenGrant(config, tokens.refresh_token);
  expect(await oidc.tokenIntrospection(config, refreshed.access_token)).toMatchObject({
    active: true,
    sub: user.id,
  });
  await oidc.tokenRevocation(config, refreshed.refresh_token);
  expect(await oidc.tokenIntrospection(config, refreshed.access_token)).toEqual({ active: false });
  await expect(oidc.refreshTokenGrant(config, refreshed.refresh_token)).rejects.toMatchObject({
    error: 'invalid_grant',
  });
});

test.each(['ES256', 'EdDSA'])('an ID token signed with %s', async (id_token_signed_response_alg) => {
  expect((await signIn(await register({ id_token_signed_response_alg }))).claims().sub).toBe(user.id);
});

test('private_key_jwt, PAR and DPoP together', async () => {
  const key = await clientKey('Ed25519');
  const metadata = {
    token_endpoint_auth_method: 'private_key_jwt',
    jwks: key.jwks,
    require_pushed_authorization_requests: true,
  };
  const config = await register(metadata, oidc.PrivateKeyJwt(key.privateKey));
  const options = { DPoP: oidc.getDPoPHandle(config, await oidc.randomDPoPKeyPair()) };
  const tokens = await signIn(config, { build: oidc.buildAuthorizationUrlWithPAR, options });

  expect(tokens.token_type).toBe('dpop');
  expect((await oidc.fetchUserInfo(config, tokens.access_token, user.id, options)).name).toBe('Ada');
  await expect(oidc.fetchUserInfo(config, tokens.access_token, user.id)).rejects.toMatchObject({
    status: 401,
  });
  expect((await oidc.refreshTokenGrant(config, tokens.refresh_token, undefined, options)).token_type).toBe(
    'dpop',
  );
  expect((await oidc.tokenIntrospection(config, tokens.access_token)).active).toBe(true);
  await expect(signIn(config)).rejects.toMatchObject({ error: 'invalid_request' });
});

test('the device grant', async () => {
  const config = await register(
    { token_endpoint_auth_method: 'none', grant_types: ['urn:ietf:params:oauth:grant-type:device_code'] },
    oidc.None(),
  );
  const codes = await oidc.initiateDeviceAuthorization(config, { scope: 'openid' });
  const phone = portico.visitor();
  await passPages(phone, await phone.open(codes.verification_uri_complete), user);

  expect((await oidc.pollDeviceAuthorizationGrant(config, { ...codes, interval: 0.01 })).claims().sub).toBe(
    user.id,
  );
});

test('logout', async () => {
  const post_logout_redirect_uri = 'https://app.example/bye';
  const config = await register({ post_logout_redirect_uris: [post_logout_redirect_uri] });
  const visitor = portico.visitor();
  const { id_token: id_token_hint } = await signIn(config, { visitor });
  const answer = await visitor.open(
    oidc.buildEndSessionUrl(config, { id_token_hint, post_logout_redirect_uri }).href,
  );

  expect(answer.location.href).toBe(post_logout_redirect_uri);
  expect(
    (await visitor.open(portico.authorizeUrl({ id: config.clientMetadata().client_id }, { prompt: 'none' })))
      .params.error,
  ).toBe('login_required');
});
