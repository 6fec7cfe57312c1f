import { chmodSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { CALLBACK, passPages } from '../../support/api.js';
import { call } from '../../support/http.js';
import { Portico } from '../../support/portico.js';
import { findFreePort } from '../../support/ports.js';
import { Program, scratchFolder } from '../../support/process.js';
import { Visitor } from '../../support/visitor.js';
import { eventually } from '../../support/wait.js';

let portico: Portico;
let user;

beforeAll(async () => {
  portico = await Portico.start({ OUTBOUND_ALLOWED_ADDRESSES: '127.0.0.1' });
  user = await portico.createUser();
});
afterAll(() => portico.stop());

test("Python's Authlib completes the code flow and client credentials", async () => {
  const client = await portico.register();
  const script = 'test/system/clients/authlib_client.py';
  const python = new Program('/usr/bin/python3', [script, portico.url, client.id, client.secret, CALLBACK], {
    env: {},
  });
  const visitor = portico.visitor();
  const { location } = await passPages(
    visitor,
    await visitor.open((await python.printed(/OPEN (\S+)\n/))[1]),
    user,
  );
  python.child.stdin.end(`${location}\n`);

  expect(JSON.parse((await python.printed(/RESULT (.+)\n/))[1])).toEqual({
    sub: user.id,
    email: user.email,
    machine_scope: 'read',
  });
});

test("Apache's mod_auth_openidc signs a user in, and out again over the back channel", async () => {
  const site = `http://127.0.0.1:${await findFreePort()}`;
  const redirect = `${site}/private/callback`;
  const client = await portico.register({
    redirect_uris: [redirect],
    backchannel_logout_uri: `${redirect}?logout=backchannel`,
  });
  const root = scratchFolder();
  chmodSync(root, 0o755);
  mkdirSync(join(root, 'private'));
  writeFileSync(join(root, 'private/page'), 'for members');
  const modules = ['mpm_event', 'authn_core', 'authz_core', 'authz_user', 'headers', 'auth_openidc'];
  writeFileSync(
    join(root, 'httpd.conf'),
    `${modules.map((name) => `LoadModule ${name}_module /usr/lib/apache2/modules/mod_${name}.so`).join('\n')}
    ServerName 127.0.0.1
    Listen ${new URL(site).host}
    PidFile httpd.pid
    ErrorLog error.log
    User #65534
    Group #65534
    DocumentRoot ${root}
    OIDCProviderMetadataURL ${portico.url}/.well-known/openid-configuration
    OIDCClientID ${client.id}
    OIDCClientSecret ${client.secret}
    OIDCRedirectURI ${redirect}
    OIDCCryptoPassphrase only-for-this-test
    OIDCScope "openid email"
    OIDCPKCEMethod S256
    <Location /private>
      AuthType openid-connect
      Require valid-user
      OIDCUnAuthAction auth true
      Header set X-Email %{OIDC_CLAIM_email}e
    </Location>\n`,
  );
  // Apache signals its whole process group when it stops.
  const apache = new Program('/usr/sbin/apache2', ['-d', root, '-f', 'httpd.conf', '-DFOREGROUND'], {
    detached: true,
  });
  await eventually(() => call(site)).catch(() => Promise.reject(new Error(apache.output)));

  const atApache = new Visitor(site);
  const atPortico = portico.visitor();
  const toPortico = await atApache.open('/private/page');
  const toApache = await passPages(atPortico, await atPortico.open(toPortico.location.href), user);
  const page = await atApache.open(toApache.location.href);
  expect([page.text, page.headers.get('x-email')]).toEqual(['for members', user.email]);

  await atPortico.submit(await atPortico.open('/auth/logout'), { decision: 'allow' });
  await eventually(async () => (await atApache.open('/private/page')).location?.origin === portico.url);
});
