/* global SwaggerUIBundle */
const domNode = document.getElementById('swagger-ui');
const { document: url, home, clientId } = domNode.dataset;
const spec = await (await fetch(url)).json();

// Without an empty example, Swagger UI fills in and sends the word "string" for every field of a form.
for (const operation of Object.values(spec.paths).flatMap(Object.values)) {
  const form = operation.requestBody?.content['application/x-www-form-urlencoded'];
  for (const field of Object.values(form?.schema.properties ?? {}))
    field.example ??= field.type === 'array' ? [] : '';
}

// The window that signs in can only hand its code to a page of its own origin, which is the issuer's.
const isAtHome = location.origin === new URL(home).origin;
if (!isAtHome) spec.info.description += `\n\nTo sign in with **Authorize**, open [${home}](${home}).`;
if (isAtHome)
  spec.components.securitySchemes.oauth.flows.authorizationCode.authorizationUrl = `${home}/authorize`;
else delete spec.components.securitySchemes.oauth;

const ui = SwaggerUIBundle({
  domNode,
  spec,
  deepLinking: true,
  validatorUrl: null,
  oauth2RedirectUrl: `${home}/callback`,
});
ui.initOAuth({ clientId, scopes: ['admin', 'openid'], usePkceWithAuthorizationCodeGrant: true });
