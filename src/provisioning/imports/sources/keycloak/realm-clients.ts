import { ClientSettings } from '../../../../clients/client-metadata.js';
import { DEVICE_CODE } from '../../../../clients/grant-types.js';
import { MAX_TOKEN_LIFETIME } from '../../../../platform/config/groups/token.settings.js';
import { DAY, HOUR, MINUTE } from '../../../../platform/runtime/clock.js';
import { difference, sortedSet } from '../../../../platform/runtime/name-lists.js';
import type { PlannedClient, SourceContext } from '../../plan.js';
import { Entry, isBlank } from '../../reading/entry.js';
import { changed, counted, leftOut, type Note, restriction } from '../../report.js';
import { expanded } from '../placeholders.js';
import { NEEDS_PKCE, unsupportedGrant, withoutCounterpart } from '../shared-notes.js';
import { credentialsOfClient } from './client-credentials.js';
import { type FlowDemands, Flows } from './flows.js';
import { Mappers } from './mappers.js';
import { RealmGroups } from './realm-groups.js';
import { KEYCLOAKS_OWN, RealmRoles, WAS_ADMINISTRATOR } from './realm-roles.js';
import { NOT_OPENID, RealmScopes } from './realm-scopes.js';
import { ClientUrls } from './redirects.js';

const IDLE_FIELDS =
  /^(id|nodeReRegistrationTimeout|registrationAccessToken|registeredNodes|access|alwaysDisplayInConsole|webOrigins|adminUrl|baseUrl|redirectUris|notBefore|secret)$/;
const IDLE_ATTRIBUTES =
  /^(saml[._].*|client\.secret\.creation\.time|jwt\.credential\..*|jwks\..*|use\.jwks\..*|post\.logout\.redirect\.uris|consent\.screen\.text|display\.on\.consent\.screen|frontchannel\.logout\.session\.required|backchannel\.logout\.session\.required)$/;

/** Each attribute that is set asked more of a request than we can. */
const RESTRICTING_ATTRIBUTES: Record<string, string> = {
  'tls.client.certificate.bound.access.tokens': 'Use DPoP in place of certificates.',
  'default.acr.values': 'Set its require_second_factor, if that is what the level means.',
  'minimum.acr.value': 'Set its require_second_factor, if that is what the level means.',
  'request.object.required': 'Require pushed authorization requests.',
  'id.token.encrypted.response.alg': 'Have the app take signed ID tokens.',
  'user.info.encrypted.response.alg': 'Have the app take plain UserInfo.',
};

export interface RealmContext extends SourceContext {
  entry: Entry;
  roles: RealmRoles;
  groups: RealmGroups;
  scopes: RealmScopes;
  mappers: Mappers;
  flows: Flows;
}

export function clientsOf(realm: RealmContext, serviceAccounts: Entry[]): PlannedClient[] {
  const { report } = realm;
  const accounts = new Map(
    serviceAccounts.map((account) => [account.text('serviceAccountClientId'), account]),
  );
  const clients = realm.entry.entries('clients').flatMap((client, index) => {
    const written = client.text('clientId');
    const id = expanded(written, realm.environment);
    if (!id)
      report.leaveOut(
        'client',
        written ?? `clients[${index}]`,
        leftOut(
          'it has no clientId, or a placeholder without a value.',
          'Set the variable, and import again with the command.',
        ),
      );
    else if (realm.roles.isOwnClient(id)) report.leaveOut('client', id, KEYCLOAKS_OWN);
    else if ((client.text('protocol') ?? 'openid-connect') !== 'openid-connect')
      report.leaveOut('client', id, NOT_OPENID);
    else {
      const planned = clientOf(client, id, accounts.get(written), realm);
      accounts.delete(written);
      return planned;
    }
    return [];
  });
  for (const [id = ''] of accounts)
    report.note(
      'client',
      id,
      leftOut(
        'Its service account was left out, since the client is not imported.',
        'Import the client too.',
      ),
    );
  return clients;
}

function clientOf(client: Entry, id: string, account: Entry | undefined, realm: RealmContext): PlannedClient {
  const notes: Note[] = [];
  const attributes = client.entry('attributes');
  const urls = new ClientUrls(client, realm, notes);
  const credentials = credentialsOfClient(client, attributes, urls, realm, notes);
  const isPublic = credentials.settings.token_endpoint_auth_method === 'none';
  const access = grantsOf(client, attributes, account, isPublic, realm, notes);
  const scopes = realm.scopes.of(client, notes);
  const needsConsent = client.flag('consentRequired') === true;
  // Without the scope `roles`, Keycloak's tokens name none.
  const hasFullScope = (client.flag('fullScopeAllowed') ?? !needsConsent) && scopes.namesRoles;
  if (!hasFullScope && scopes.optionalRoles.length > 0)
    notes.push(
      leftOut(
        'The roles that only an optional scope let into its tokens are not in them.',
        'Add them to its token_roles.',
      ),
    );
  const claims = realm.mappers.rulesOf(client.entries('protocolMappers'), {
    scopes: scopes.defaults,
    clientId: id,
    notes,
  });
  const name = client.text('name');
  const algorithm = attributes.text('id.token.signed.response.alg');

  const settings: ClientSettings = {
    client_name: name?.startsWith('${') ? undefined : name,
    token_format: 'keycloak',
    ...credentials.settings,
    ...access,
    ...(access.grant_types?.includes('authorization_code') && returnsOf(client, attributes, urls)),
    scope: scopes.all.join(' '),
    default_scope: scopes.defaults.join(' '),
    claims: claims.length > 0 ? claims : undefined,
    ...(!hasFullScope && { limit_token_roles: true, token_roles: scopes.namesRoles ? scopes.roles : [] }),
    ...(access.grant_types?.includes('client_credentials') && account && serviceOf(account, realm, notes)),
    ...lifetimesOf(attributes, realm.entry),
    skip_consent: !needsConsent || undefined,
    // As in Keycloak, where any client with credentials can.
    introspect_any_token: !isPublic || undefined,
    require_pushed_authorization_requests:
      attributes.flag('require.pushed.authorization.requests') || undefined,
    dpop_bound_access_tokens: attributes.flag('dpop.bound.access.tokens') || undefined,
    id_token_signed_response_alg: algorithm as ClientSettings['id_token_signed_response_alg'],
    backchannel_logout_uri: urls.absolute(attributes.text('backchannel.logout.url')),
    logo_uri: attributes.text('logoUri'),
    policy_uri: attributes.text('policyUri'),
    tos_uri: attributes.text('tosUri'),
  };
  const disabled = client.flag('enabled') === false || realm.entry.flag('enabled') === false;
  noteLosses(client, attributes, settings, notes);
  return { id, settings, secret: credentials.secret, disabled, notes };
}

function grantsOf(
  client: Entry,
  attributes: Entry,
  account: Entry | undefined,
  isPublic: boolean,
  { entry, flows }: RealmContext,
  notes: Note[],
): ClientSettings {
  const wanted = {
    authorization_code: client.flag('standardFlowEnabled') ?? true,
    password: client.flag('directAccessGrantsEnabled'),
    [DEVICE_CODE]: attributes.flag('oauth2.device.authorization.grant.enabled'),
    client_credentials:
      client.flag('serviceAccountsEnabled') && !isPublic && account?.flag('enabled') !== false,
  };
  const unsupported = {
    implicit: client.flag('implicitFlowEnabled'),
    CIBA: attributes.flag('oidc.ciba.grant.enabled'),
  };
  const refreshes = attributes.flag('use.refresh.tokens') !== false;
  const overrides = client.entry('authenticationFlowBindingOverrides');
  if (client.flag('bearerOnly')) return { grant_types: [] };
  for (const [name, isOn] of Object.entries(unsupported)) if (isOn) notes.push(unsupportedGrant(name));
  if (client.flag('serviceAccountsEnabled') && !wanted.client_credentials)
    notes.push(
      changed(
        'Its service account is disabled, or the client is public. As in Keycloak, it gets no tokens for itself.',
      ),
    );

  const demandsOf = (binding: string, ofRealm: string, usual: string): FlowDemands & { detail: string } => {
    const name = overrides.text(binding) ?? entry.text(ofRealm) ?? usual;
    const demands = flows.demandsOf(name, usual);
    return { ...demands, detail: [flows.aliasOf(name), ...demands.customSteps].join(': ') };
  };
  const browser =
    (wanted.authorization_code || wanted[DEVICE_CODE]) && demandsOf('browser', 'browserFlow', 'browser');
  if (browser && browser.customSteps.length > 0)
    notes.push(
      restriction(
        'Its sign-in flow has steps that ours has not. Whomever they refused, a password now admits.',
        'Set its allowed_roles, allowed_groups, require_second_factor or token_hook before the switch.',
        browser.detail,
      ),
    );
  if (browser && browser.secondFactor)
    notes.push(
      restriction(
        'Its sign-in flow required a second factor. It now has require_second_factor, which takes an authenticator app or a passkey, and also closes the password grant.',
        'Check that either factor will do.',
        browser.detail,
      ),
    );
  const direct = wanted.password && demandsOf('direct_grant', 'directGrantFlow', 'direct grant');
  if (direct && (direct.secondFactor || direct.customSteps.length > 0)) {
    wanted.password = false;
    notes.push(
      restriction(
        'Its password grant had steps that ours has not, so that grant was left out.',
        'Move the app to the code flow.',
        direct.detail,
      ),
    );
  }

  const grants = Object.entries(wanted).flatMap(([type, isOn]) => (isOn ? type : []));
  if (refreshes && grants.some((type) => type !== 'client_credentials')) grants.push('refresh_token');
  return { grant_types: grants, require_second_factor: (browser && browser.secondFactor) || undefined };
}

function returnsOf(client: Entry, attributes: Entry, urls: ClientUrls): ClientSettings {
  const signIn = urls.redirectsOf(client.texts('redirectUris'));
  // A + stands for the redirect URIs, as does nothing, and a - for none.
  const listed = (attributes.text('post.logout.redirect.uris') ?? '+').split('##');
  const signOut = urls.redirectsOf(difference(listed, ['+', '-']));
  return {
    redirect_uris: signIn.uris,
    redirect_uri_patterns: signIn.patterns,
    post_logout_redirect_uris: [...signOut.uris, ...(listed.includes('+') ? signIn.uris : [])],
    post_logout_redirect_uri_patterns: difference(signOut.patterns, signIn.patterns),
  };
}

function serviceOf(account: Entry, { roles, groups }: RealmContext, notes: Note[]): ClientSettings {
  const membership = groups.of(account, notes);
  if (roles.administers(account) || membership.administers) notes.push(WAS_ADMINISTRATOR);
  if (membership.groups.length > 0 || !isBlank(account.raw('attributes')))
    notes.push(
      leftOut(
        "Its service account's groups and attributes were left out. It has the roles of those groups.",
        'Add the claims that it needs as rules with fixed values.',
      ),
    );
  return { subject: account.text('id'), roles: sortedSet([...roles.of(account), ...membership.allRoles]) };
}

function lifetimesOf(attributes: Entry, realm: Entry): ClientSettings {
  const first = (own: string, ...ofRealm: string[]): number | undefined =>
    [attributes.positive(own), ...ofRealm.map((name) => realm.positive(name))].find(Boolean);
  return {
    access_token_lifetime: Math.min(
      first('access.token.lifespan', 'accessTokenLifespan') ?? 5 * MINUTE,
      MAX_TOKEN_LIFETIME,
    ),
    refresh_token_lifetime:
      first('client.session.idle.timeout', 'clientSessionIdleTimeout', 'ssoSessionIdleTimeout') ??
      30 * MINUTE,
    refresh_token_max_lifetime:
      first('client.session.max.lifespan', 'clientSessionMaxLifespan', 'ssoSessionMaxLifespan') ?? 10 * HOUR,
    offline_token_lifetime:
      first(
        'client.offline.session.idle.timeout',
        'clientOfflineSessionIdleTimeout',
        'offlineSessionIdleTimeout',
      ) ?? 30 * DAY,
    refresh_tokens_end_with_session: true,
  };
}

function noteLosses(client: Entry, attributes: Entry, settings: ClientSettings, notes: Note[]): void {
  const policies = client.entry('authorizationSettings');
  if (client.flag('authorizationServicesEnabled') || policies.names.length > 0)
    notes.push(
      restriction(
        'It used authorization services: resources, policies and permissions. None is imported, and a request for a permission ticket is refused.',
        'Move those decisions to roles and scopes, or into the API.',
        counted(policies.entries('policies').length, 'policy rule'),
      ),
    );
  for (const [name, fix] of Object.entries(RESTRICTING_ATTRIBUTES))
    if (!isBlank(attributes.raw(name)) && attributes.raw(name) !== 'not required')
      notes.push(restriction(`It had ${name}, which is not enforced here.`, fix));

  const pkce = attributes.text('pkce.code.challenge.method');
  const isPublic = settings.token_endpoint_auth_method === 'none';
  if (settings.grant_types?.includes('authorization_code')) {
    if (isPublic && !pkce) notes.push(NEEDS_PKCE);
    if (!isPublic && pkce)
      notes.push(
        restriction(
          'It had to use PKCE. Here only public clients have to, though it is checked whenever it is sent.',
          'Keep it on in the app.',
        ),
      );
  }
  const frontChannel = attributes.text('frontchannel.logout.url');
  if (
    (client.flag('frontchannelLogout') && frontChannel) ||
    (client.text('adminUrl') && !isPublic && !settings.backchannel_logout_uri)
  )
    notes.push(
      leftOut(
        'It was told of a logout in a frame, or at its admin URL. Neither is offered.',
        'Give it a backchannel_logout_uri.',
      ),
    );
  notes.push(...withoutCounterpart([...client.unread(IDLE_FIELDS), ...attributes.unread(IDLE_ATTRIBUTES)]));
}
