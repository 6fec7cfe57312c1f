// Runs the WebAuthn ceremony that the page's form describes, and posts the result with that form.
const form = document.querySelector('form[data-passkey]');
const options = JSON.parse(form.dataset.passkey);
const failure = form.querySelector('[data-failure]');

const FAILURES = {
  InvalidStateError: 'This device already holds a passkey for your account.',
  NotAllowedError: 'No passkey was used. You can try again.',
  SecurityError: `Passkeys work only when this page is opened at ${options.rpId ?? options.rp.id}.`,
};

const decode = (text) =>
  Uint8Array.from(atob(text.replace(/-/g, '+').replace(/_/g, '/')), (sign) => sign.charCodeAt(0));

const encode = (bytes) =>
  btoa(String.fromCharCode(...new Uint8Array(bytes)))
    .replace(/\+/g, '-')
    .replace(/\//g, '_')
    .replace(/=/g, '');

const withDecodedId = (described) => ({ ...described, id: decode(described.id) });

let running;

async function run(mediation) {
  // A browser runs one ceremony at a time, and autofill may be waiting.
  running?.abort();
  running = new AbortController();
  const { signal } = running;
  const publicKey = {
    ...options,
    challenge: decode(options.challenge),
    user: options.user && withDecodedId(options.user),
    allowCredentials: options.allowCredentials?.map(withDecodedId),
    excludeCredentials: options.excludeCredentials?.map(withDecodedId),
  };
  const credential = await (options.user
    ? navigator.credentials.create({ publicKey, signal })
    : navigator.credentials.get({ publicKey, signal, mediation }));

  const { id, type } = credential;
  const response = { transports: credential.response.getTransports?.() };
  for (const name of [
    'clientDataJSON',
    'attestationObject',
    'authenticatorData',
    'signature',
    'userHandle',
  ]) {
    if (credential.response[name]) response[name] = encode(credential.response[name]);
  }
  const clientExtensionResults = credential.getClientExtensionResults();
  form.elements.credential.value = JSON.stringify({ id, rawId: id, type, response, clientExtensionResults });
  form.submit();
}

form.addEventListener('submit', (event) => {
  event.preventDefault();
  failure.hidden = true;
  run().catch((error) => {
    if (error.name === 'AbortError') return;
    failure.setAttribute('role', 'alert');
    failure.textContent = FAILURES[error.name] ?? `The passkey could not be used: ${error.message}`;
    failure.hidden = false;
  });
});

if (window.PublicKeyCredential) {
  form.hidden = false;
  document.querySelector('[data-without-passkeys]')?.remove();
  // The user has not asked for autofill, so its failure is not reported.
  if (
    'autofill' in form.dataset &&
    (await PublicKeyCredential.isConditionalMediationAvailable?.()) &&
    !running
  )
    run('conditional').catch(() => undefined);
}
