import { pbkdf2Sync, randomBytes, randomUUID } from 'node:crypto';
import { Settings } from '../../src/platform/config/settings.js';
import { systemOrigin } from '../../src/platform/runtime/origin.js';
import { Importer } from '../../src/provisioning/imports/importer.js';
import type { OnProgress } from '../../src/provisioning/imports/progress.js';
import { readPlan } from '../../src/provisioning/imports/read-plan.js';
import { CHUNK_BYTES, type InputFile } from '../../src/provisioning/imports/reading/input-file.js';
import { reportText } from '../../src/provisioning/imports/report-view.js';
import { Report } from '../../src/provisioning/imports/report.js';
import type { SourceName } from '../../src/provisioning/imports/sources/source-list.js';
import { Portico } from './portico.js';

export const PASSWORD = 'an imported password';

/** An object is written as JSON. */
export function inputFile(content: unknown, name = 'export', chunkBytes = CHUNK_BYTES): InputFile {
  const bytes = Buffer.isBuffer(content)
    ? content
    : Buffer.from(typeof content === 'string' ? content : JSON.stringify(content, null, 2));
  const chunks = Array.from({ length: Math.ceil(bytes.length / chunkBytes) }, (_, at) =>
    bytes.subarray(at * chunkBytes, (at + 1) * chunkBytes),
  );
  return { name, size: bytes.length, maxSize: 64 * 1024 ** 2, open: () => chunks };
}

/** What `portico import` does, on a server in this process. */
export async function importInto(
  portico: Portico,
  source: SourceName,
  contents: unknown[],
  { dryRun = false, environment = {}, onProgress = (() => undefined) as OnProgress, ...options } = {},
) {
  const report = new Report();
  const files = contents.map((content, index) => inputFile(content, `file${index + 1}`));
  const plan = await readPlan(
    source,
    { files, report, environment, settings: portico.app.get(Settings), ...options },
    onProgress,
  );
  await portico.app.get(Importer).run(plan, { origin: systemOrigin('test'), report, dryRun, onProgress });
  const data = report.toJSON();
  return {
    ...data,
    text: reportText(data, dryRun),
    /** The names under the notes that match, at one level. */
    about: (level: string, text: RegExp) =>
      data.findings.filter((one) => one.level === level && text.test(one.text)).flatMap(({ names }) => names),
  };
}

/** A password as Keycloak stores it. */
export function keycloakPassword(password = PASSWORD, digest = 'sha256', length = 32) {
  const salt = randomBytes(16);
  const value = pbkdf2Sync(password, salt, 100, length, digest).toString('base64');
  return {
    type: 'password',
    secretData: JSON.stringify({ value, salt: salt.toString('base64') }),
    credentialData: JSON.stringify({
      hashIterations: 100,
      algorithm: digest === 'sha1' ? 'pbkdf2' : `pbkdf2-${digest}`,
    }),
  };
}

export function keycloakUser(username: string, more: object = {}) {
  return { id: randomUUID(), username, enabled: true, credentials: [keycloakPassword()], ...more };
}

export function mapper(type: string, config: Record<string, string>, name = config['claim.name'] ?? type) {
  const targets = { 'access.token.claim': 'true', 'id.token.claim': 'true' };
  return {
    name,
    protocol: 'openid-connect',
    protocolMapper: `oidc-${type}-mapper`,
    config: { ...targets, ...config },
  };
}

/** A realm with a single-page app at `appUrl`, a web app, and an API with a service account. */
export function shopRealm(appUrl = 'https://app.example') {
  const scopes = {
    defaultClientScopes: ['web-origins', 'profile', 'roles', 'email'],
    optionalClientScopes: ['phone', 'offline_access', 'billing'],
  };
  const hidden = { 'include.in.token.scope': 'false' };
  return {
    realm: 'shop',
    enabled: true,
    accessTokenLifespan: 120,
    ssoSessionIdleTimeout: 900,
    ssoSessionMaxLifespan: 7200,
    offlineSessionIdleTimeout: 86_400,
    defaultRole: { name: 'default-roles-shop' },
    roles: {
      realm: [
        { name: 'offline_access' },
        { name: 'customer' },
        { name: 'clerk', description: 'Takes orders' },
        { name: 'manager', composites: { realm: ['clerk'], client: { orders: ['refund'] } } },
        {
          name: 'default-roles-shop',
          composites: { realm: ['offline_access', 'customer'], client: { account: ['view-profile'] } },
        },
      ],
      client: {
        orders: [{ name: 'refund' }, { name: 'read' }],
        account: [{ name: 'view-profile' }],
        'realm-management': [{ name: 'realm-admin' }],
      },
    },
    groups: [
      {
        name: 'Staff',
        clientRoles: { orders: ['read'] },
        subGroups: [{ name: 'Leads', realmRoles: ['manager'] }],
      },
    ],
    users: [
      keycloakUser('ada', {
        id: '5f0c2d0e-8d0b-4c53-9c1e-0d6a3c1b7a01',
        email: 'Ada@Shop.example',
        emailVerified: true,
        firstName: 'Ada',
        lastName: 'Lovelace',
        attributes: { department: ['Sales'], phoneNumber: ['+44 20 7946 0000'] },
        realmRoles: ['default-roles-shop'],
        groups: ['/Staff/Leads'],
      }),
      keycloakUser('bob', { id: 'f:7b1e:bob', realmRoles: ['default-roles-shop'] }),
      {
        id: '5f0c2d0e-8d0b-4c53-9c1e-0d6a3c1b7a03',
        username: 'service-account-orders',
        enabled: true,
        serviceAccountClientId: 'orders',
        realmRoles: ['clerk'],
      },
    ],
    clients: [
      { clientId: 'account', publicClient: true, redirectUris: ['/realms/shop/account/*'] },
      { clientId: 'spa', publicClient: true, rootUrl: appUrl, redirectUris: ['/*'], ...scopes },
      {
        clientId: 'web',
        secret: 'the secret of the web app',
        redirectUris: [`${appUrl}/callback`, 'http://localhost:*'],
        directAccessGrantsEnabled: true,
        ...scopes,
      },
      {
        clientId: 'orders',
        secret: 'short1',
        standardFlowEnabled: false,
        serviceAccountsEnabled: true,
        ...scopes,
      },
    ],
    clientScopes: [
      {
        name: 'profile',
        protocolMappers: [
          mapper('usermodel-property', { 'user.attribute': 'username', 'claim.name': 'preferred_username' }),
        ],
      },
      { name: 'email' },
      { name: 'phone' },
      { name: 'offline_access' },
      { name: 'web-origins', attributes: hidden },
      {
        name: 'roles',
        attributes: hidden,
        protocolMappers: [
          mapper('usermodel-realm-role', { 'claim.name': 'realm_access.roles', 'id.token.claim': 'false' }),
        ],
      },
      {
        name: 'billing',
        protocolMappers: [
          mapper('audience', { 'included.custom.audience': 'billing-api', 'id.token.claim': 'false' }),
        ],
      },
    ],
  };
}

export const WEB = { id: 'web', secret: 'the secret of the web app' };
export const ORDERS = { id: 'orders', secret: 'short1' };
export const KEYCLOAK_SETTINGS = { KEYCLOAK_PATHS: 'true', ISSUER: 'http://localhost:{port}/realms/shop' };

/** As the test helpers take a user, by any login. */
export const login = (email: string, password = PASSWORD) => ({ email, password });
