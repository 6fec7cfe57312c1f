// A web app that signs its user in with openid-client, and calls the example API in their name.
import { parseCookie } from 'cookie';
import Handlebars from 'handlebars';
import { randomUUID } from 'node:crypto';
import { createServer } from 'node:http';
import * as oidc from 'openid-client';

const { PORT = 3000, ISSUER = 'http://localhost:8080', API = 'http://localhost:4000' } = process.env;
const self = `http://localhost:${PORT}`;

// Plain HTTP is acceptable only because everything here is on loopback.
const config = await oidc.discovery(new URL(ISSUER), 'notes-web', 'example-secret', undefined, {
  execute: [oidc.allowInsecureRequests],
});

const page = Handlebars.compile(`<!doctype html><html lang="en"><title>Notes</title><h1>Notes</h1>
{{#if email}}
  <p>Signed in as {{email}}</p>
  <ul>{{#each notes}}<li>{{this}}</li>{{/each}}</ul>
  <form method="post" action="/logout"><button>Sign out</button></form>
{{else}}
  <a href="/login">Sign in</a>
{{/if}}`);

/** By cookie. A real app keeps these in a store that its replicas share, and lets them expire. */
const sessions = new Map();

function startSession(response, session) {
  const id = randomUUID();
  sessions.set(id, session);
  response.setHeader('set-cookie', `notes_session=${id}; HttpOnly; SameSite=Lax; Path=/`);
}

const routes = {
  async 'GET /'({ session, response }) {
    const headers = { authorization: `Bearer ${session?.tokens?.access_token}` };
    const reply = session?.tokens && (await fetch(`${API}/notes`, { headers }));
    const data = reply?.ok ? { email: session.email, ...(await reply.json()) } : {};
    response.writeHead(200, { 'content-type': 'text/html; charset=utf-8' }).end(page(data));
  },

  async 'GET /login'({ response }) {
    const checks = { pkceCodeVerifier: oidc.randomPKCECodeVerifier(), expectedState: oidc.randomState() };
    startSession(response, { checks });
    const location = oidc.buildAuthorizationUrl(config, {
      redirect_uri: `${self}/callback`,
      scope: 'openid email notes:read',
      resource: API,
      state: checks.expectedState,
      code_challenge: await oidc.calculatePKCECodeChallenge(checks.pkceCodeVerifier),
      code_challenge_method: 'S256',
    });
    response.writeHead(302, { location: location.href }).end();
  },

  async 'GET /callback'({ url, id, session, response }) {
    if (!session?.checks) throw new Error('No sign-in was started in this browser.');
    const tokens = await oidc.authorizationCodeGrant(config, url, session.checks);
    const { email } = await oidc.fetchUserInfo(config, tokens.access_token, tokens.claims().sub);
    sessions.delete(id);
    startSession(response, { tokens, email });
    response.writeHead(302, { location: '/' }).end();
  },

  'POST /logout'({ id, session, response }) {
    sessions.delete(id);
    const parameters = {
      id_token_hint: session?.tokens?.id_token ?? '',
      post_logout_redirect_uri: `${self}/`,
    };
    response.writeHead(303, { location: oidc.buildEndSessionUrl(config, parameters).href }).end();
  },
};

createServer(async (request, response) => {
  try {
    const url = new URL(request.url, self);
    const route = routes[`${request.method} ${url.pathname}`];
    const id = parseCookie(request.headers.cookie ?? '').notes_session;
    if (route) await route({ url, id, session: sessions.get(id), response });
    else response.writeHead(404).end();
  } catch (error) {
    response.writeHead(400, { 'content-type': 'text/plain' }).end(error.error_description ?? error.message);
  }
}).listen(PORT, '127.0.0.1', () => console.log(`The web app is ready at ${self}`));
