// The configuration, requests and replies come from docs/roles.md and docs/administration.md.
import { decodeJwt } from 'jose';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'yaml';
import { AdminApi, signedIn } from '../../support/administration.js';
import { type Portico, withPortico } from '../../support/portico.js';
import { scratchFolder } from '../../support/process.js';
import { WebhookReceiver } from '../../support/webhook-receiver.js';
import { blockWith } from './pages.js';

const PAGE = 'docs/roles.md';
const SECRET = 'a3f1c9e07b5d4286a3f1c9e07b5d4286';

const quoted = (words: string, page = PAGE) =>
  parse(blockWith(page, words).code.replace(/\$\{\w+\}/g, SECRET));

function withConfiguration(configuration: object, body: (portico: Portico) => Promise<void>): Promise<void> {
  const CONFIG_FILE = join(scratchFolder(), 'portico.json');
  writeFileSync(CONFIG_FILE, JSON.stringify(configuration));
  return withPortico({ CONFIG_FILE }, async (portico) => {
    expect(portico.logs.filter(({ level }) => level !== 'info')).toEqual([]);
    await body(portico);
  });
}

test('the example gives the token, the request to the hook and the preview that the page shows', async () => {
  const hook = await WebhookReceiver.start();
  const reply = quoted('credit_limit');
  hook.answer = () => [200, {}, JSON.stringify(reply)];
  const configuration = quoted('allowed_roles');
  const [shop] = configuration.clients;
  const url = hook.settings.EVENTS_WEBHOOK_URL;
  shop.token_hook = { ...quoted('token_hook').token_hook, url, secret: hook.secret };

  await withConfiguration(configuration, async (portico) => {
    const client = { id: shop.client_id, secret: SECRET };
    const [redirect_uri] = shop.redirect_uris;
    const ada = { email: 'ada', password: SECRET };
    const { code } = (await portico.authorize(client, ada, { redirect_uri, scope: shop.scope })).params;
    const tokens = (await portico.redeem(client, code, { redirect_uri })).json;
    const claims = { ...quoted('{\n  "scope"'), ...reply.access_token };
    expect(decodeJwt(tokens.access_token)).toMatchObject(claims);
    expect(decodeJwt(tokens.id_token)).toMatchObject(reply.id_token);

    const { type, data } = quoted('token.requested');
    expect(hook.envelopes).toEqual([
      {
        type,
        timestamp: expect.any(String),
        data: {
          ...data,
          user: { ...data.user, id: decodeJwt(tokens.id_token).sub },
          access_token: expect.objectContaining(data.access_token),
          id_token: expect.objectContaining(data.id_token),
        },
      },
    ]);

    const admin = await AdminApi.of(portico);
    const preview = await admin.expect('POST', 'tokens/preview', quoted('"user": "ada"'));
    expect(preview.access_token.claims).toMatchObject(claims);
    expect(hook.envelopes.at(-1).data.preview).toBe(true);
  });
});

test('the example of limited administration lets a person and a service manage users, and not clients', async () => {
  const configuration = quoted('hr-sync', 'docs/administration.md');
  await withConfiguration(configuration, async (portico) => {
    const grace = await signedIn(portico, configuration.users[0]);
    expect((await grace.open('/admin/users')).status).toBe(200);
    expect((await grace.open('/admin/clients')).status).toBe(403);

    const { access_token } = (await portico.token({ id: 'hr-sync', secret: SECRET })).json;
    const service = new AdminApi(portico, access_token);
    const user = await service.expect('POST', 'users', quoted('must_change_password', 'docs/accounts.md'));
    expect(user).toMatchObject({ username: 'ada', email: null, must_change_password: true });
    expect((await service.send('GET', 'clients')).status).toBe(403);
  });
});
