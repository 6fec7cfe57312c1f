// keycloak-js asks every five seconds, with "CLIENT_ID SESSION_ID". A cookie keeps the answer, to spare the server.
const admitted = new Set();

function rememberedSession() {
  return /(?:^|; )(?:__Host-|__Secure-)?portico_session_status=([\w-]+)/.exec(document.cookie)?.[1];
}

async function statusFor(origin, clientId, sessionId) {
  const asker = `${origin} ${clientId}`;
  if (admitted.has(asker) && rememberedSession() === sessionId) return 'unchanged';
  const query = new URLSearchParams({ client_id: clientId, origin });
  const reply = await fetch(`${location.pathname}/init?${query}`).catch(() => undefined);
  if (reply?.status === 400) return 'error';
  // An outage signs no one out.
  if (!reply?.ok) return sessionId ? 'unchanged' : 'changed';
  admitted.add(asker);
  return ((await reply.json()).session_id ?? '') === sessionId ? 'unchanged' : 'changed';
}

addEventListener('message', async ({ data, origin, source }) => {
  const [, clientId, sessionId] = (typeof data === 'string' && /^(\S+) (\S*)$/.exec(data)) || [];
  if (clientId) source.postMessage(await statusFor(origin, clientId, sessionId), origin);
});
