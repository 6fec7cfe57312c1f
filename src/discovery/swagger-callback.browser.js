// Hands the answer to the Swagger UI that opened this window. Its own script would go on after a wrong state.
const waiting = window.opener?.swaggerUIRedirectOauth2;
const answer = new URLSearchParams(location.search);

if (waiting && answer.get('state') === waiting.state) {
  const { auth, redirectUrl } = waiting;
  auth.code = answer.get('code');
  if (auth.code) waiting.callback({ auth, redirectUrl });
  else
    waiting.errCb({
      authId: auth.name,
      source: 'auth',
      level: 'error',
      message: answer.get('error_description'),
    });
  window.close();
}
