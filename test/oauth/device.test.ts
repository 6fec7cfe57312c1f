import { decodeJwt } from 'jose';
import { UsersService } from '../../src/users/users.service.js';
import { DEVICE } from '../support/api.js';
import { Portico } from '../support/portico.js';

const TV = {
  client_name: 'TV',
  token_endpoint_auth_method: 'none',
  grant_types: [DEVICE, 'refresh_token'],
  skip_consent: true,
};

let portico: Portico;
let tv, user, visitor, codes;

const start = async (client = tv) =>
  (await portico.post('/oauth/device_authorization', client, { scope: 'openid read' })).json;
const poll = (client = tv) => portico.token(client, { grant_type: DEVICE, device_code: codes.device_code });
const enter = (code = codes.user_code) => visitor.open(`/device?user_code=${encodeURIComponent(code)}`);
const decide = async (decision, fields = {}) => visitor.submit(await enter(), { decision, ...fields });

beforeAll(async () => {
  portico = await Portico.start();
  tv = await portico.createClient(TV);
});
beforeEach(async () => {
  [user, visitor, codes] = [await portico.createUser(), portico.visitor(), await start()];
  await visitor.signIn(user);
});
afterEach(() => portico.clock.reset());
afterAll(() => portico.stop());

test('the user signs in, is always asked, and the device gets its tokens once', async () => {
  expect((await poll()).outcome).toEqual([400, 'authorization_pending']);
  const phone = portico.visitor();
  const page = await phone.signIn(user, await phone.open(codes.verification_uri_complete));
  expect(page.text).toContain(codes.user_code);
  await phone.submit(page, { decision: 'allow' });
  const answers = await Promise.all([poll(), poll(), poll()]);
  const tokens = answers.find(({ status }) => status === 200).json;

  expect(answers.map(({ status }) => status).sort()).toEqual([200, 400, 400]);
  expect([
    decodeJwt(tokens.id_token).sub,
    (await portico.refresh(tv, tokens.refresh_token)).json.scope,
  ]).toEqual([user.id, 'openid read']);
  expect((await enter()).status).toBe(400);
});

test('a code can be typed in lower case and without its dash', async () => {
  expect((await enter(codes.user_code.toLowerCase().replace('-', ' '))).text).toContain('Allow TV?');
});

test('polling too fast lengthens the interval by five seconds', async () => {
  const errors = [];
  for (const wait of [0, 0, 5, 15, 15]) {
    portico.clock.advance(wait);
    errors.push((await poll()).json.error);
  }
  expect(errors).toEqual([
    'authorization_pending',
    'slow_down',
    'slow_down',
    'authorization_pending',
    'authorization_pending',
  ]);
});

test('a denial reaches the device', async () => {
  await decide('deny');
  expect((await poll()).outcome).toEqual([400, 'access_denied']);
});

test('both codes expire', async () => {
  portico.clock.advance(codes.expires_in);
  expect([(await poll()).outcome, (await enter()).status]).toEqual([[400, 'expired_token'], 400]);
});

test('a decision needs the form token', async () => {
  expect([(await decide('allow', { csrf_token: undefined })).status, (await poll()).json.error]).toEqual([
    403,
    'authorization_pending',
  ]);
});

test('the code is for its own client, which needs the grant', async () => {
  await decide('allow');
  expect((await poll(await portico.createClient(TV))).outcome).toEqual([400, 'invalid_grant']);
  expect((await start(await portico.createClient())).error).toBe('unauthorized_client');
});

test('an approval does not survive a password change', async () => {
  await decide('allow');
  await portico.transaction((tx) =>
    portico.app.get(UsersService).update(tx, user.id, { password: 'another password' }),
  );
  expect((await poll()).outcome).toEqual([400, 'invalid_grant']);
});

test("a client's groups and its demand for a second factor apply", async () => {
  const codeOf = async (settings) =>
    (await start(await portico.createClient({ ...TV, ...settings }))).user_code;
  expect((await enter(await codeOf({ allowed_groups: ['staff'] }))).status).toBe(403);
  expect((await enter(await codeOf({ require_second_factor: true }))).url).toContain('/auth/second-factor');
});

test("guessing is slowed, and entering a code of one's own does not reset the count", async () => {
  const frozen = jest.spyOn(portico.clock, 'now').mockReturnValue(Date.now());
  const statuses = [];
  for (const code of ['BBBB', 'CCCC', 'DDDD', 'FFFF', codes.user_code, 'GGGG', 'HHHH'])
    statuses.push((await enter(code)).status);
  frozen.mockRestore();
  expect(statuses).toEqual([400, 400, 400, 400, 200, 400, 429]);
});
