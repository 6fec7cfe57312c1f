// Runs the WebAuthn ceremony that the page's form describes, and posts the result with that form.
const { browserSupportsWebAuthn, browserSupportsWebAuthnAutofill, startAuthentication, startRegistration } =
  globalThis.SimpleWebAuthnBrowser;

const form = document.querySelector('form[data-passkey]');
const options = JSON.parse(form.dataset.passkey);
const failure = form.querySelector('[data-failure]');

const FAILURES = {
  InvalidStateError: failure.dataset.onDevice,
  NotAllowedError: failure.dataset.cancelled,
  SecurityError: failure.dataset.wrongHost,
};

let hasStarted = false;

/** A browser runs one ceremony at a time, so the library aborts an autofill that is waiting. */
async function run(useBrowserAutofill = false) {
  hasStarted = true;
  const credential = await (options.user
    ? startRegistration({ optionsJSON: options })
    : startAuthentication({ optionsJSON: options, useBrowserAutofill }));
  form.elements.credential.value = JSON.stringify(credential);
  form.submit();
}

form.addEventListener('submit', (event) => {
  event.preventDefault();
  failure.hidden = true;
  run().catch((error) => {
    if (error.name === 'AbortError') return;
    failure.setAttribute('role', 'alert');
    failure.textContent = FAILURES[error.name] ?? `${failure.dataset.failure} (${error.name})`;
    failure.hidden = false;
  });
});

if (browserSupportsWebAuthn()) {
  form.hidden = false;
  document.querySelector('[data-without-passkeys]')?.remove();
  // The user has not asked for autofill, so its failure is not reported.
  if ('autofill' in form.dataset && (await browserSupportsWebAuthnAutofill()) && !hasStarted)
    run(true).catch(() => undefined);
}
