// oidc-provider, set up to do the same work as Portico. Without DATABASE_URL it has no database at all.
import { exportJWK, generateKeyPair } from 'jose';
import { createServer } from 'node:http';
import Provider from 'oidc-provider';
import pg from 'pg';
import { SERVICE_CLAIMS, userClaims } from '../support/claims.js';
import { CLIENT_SECRET, CLIENTS, emailOf, REDIRECT_URI, SCOPE } from '../support/workloads.js';
import { createAdapter } from './adapter.js';

const { PORT, DATABASE_URL, ALGORITHM = 'RS256', FORMAT = 'jwt' } = process.env;
const issuer = `http://127.0.0.1:${PORT}`;
const HOUR = 3600;
const MONTH = 30 * 86_400;

const pool = DATABASE_URL && new pg.Pool({ connectionString: DATABASE_URL, max: 10 });
if (pool) {
  await pool.query('CREATE TABLE users (id text PRIMARY KEY, claims jsonb)');
  for (let n = 0; n < CLIENTS; n++)
    await pool.query('INSERT INTO users VALUES ($1, $2)', [emailOf(n), userClaims(emailOf(n))]);
}

const privateJwk = async (algorithm) =>
  exportJWK((await generateKeyPair(algorithm, { extractable: true })).privateKey);
const api = { scope: 'read', audience: issuer, accessTokenFormat: FORMAT, jwt: { sign: { alg: ALGORITHM } } };

const provider = new Provider(issuer, {
  ...(pool && { adapter: await createAdapter(pool) }),
  jwks: { keys: await Promise.all(['RS256', 'ES256'].map(privateJwk)) },
  cookies: { keys: ['a key for the benchmark'] },
  clients: Array.from({ length: CLIENTS }, (_, n) => ({
    client_id: `client-${n + 1}`,
    client_secret: CLIENT_SECRET,
    grant_types: ['authorization_code', 'refresh_token', 'client_credentials'],
    redirect_uris: [REDIRECT_URI],
  })),
  claims: { openid: ['sub', ...Object.keys(userClaims())] },
  extraTokenClaims: ({ oidc }) => oidc.account?.stored ?? SERVICE_CLAIMS,
  features: {
    devInteractions: { enabled: false },
    clientCredentials: { enabled: true },
    introspection: { enabled: true, allowedPolicy: (_, client, token) => token.clientId === client.clientId },
    resourceIndicators: {
      defaultResource: () => issuer,
      useGrantedResource: () => true,
      getResourceServerInfo: () => api,
    },
  },
  ttl: {
    AccessToken: HOUR,
    ClientCredentials: HOUR,
    IdToken: HOUR,
    Interaction: HOUR,
    RefreshToken: MONTH,
    Grant: MONTH,
    Session: MONTH,
  },
  issueRefreshToken: () => true,
  rotateRefreshToken: true,
  expiresWithSession: () => false,
  async findAccount(_, id) {
    const { rows } = await pool.query({ name: 'user', text: 'SELECT * FROM users WHERE id = $1' }, [id]);
    const stored = rows[0]?.claims;
    return stored && { accountId: id, stored, claims: () => ({ sub: id, ...stored }) };
  },
});

/** Stands in for the sign-in and consent pages, which are not measured. */
async function interact(request, response) {
  const accountId = request.headers['x-user'];
  const { params } = await provider.interactionDetails(request, response);
  const grant = new provider.Grant({ accountId, clientId: params.client_id });
  grant.addOIDCScope(SCOPE);
  grant.addResourceScope(issuer, 'read');
  await provider.interactionFinished(request, response, {
    login: { accountId },
    consent: { grantId: await grant.save() },
  });
}

const handle = provider.callback();
createServer((request, response) =>
  (request.url.startsWith('/interaction') ? interact : handle)(request, response),
).listen(PORT, '127.0.0.1', () => console.log('The peer is ready'));
