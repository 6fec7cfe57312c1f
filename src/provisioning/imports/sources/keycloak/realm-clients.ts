import { ClientSettings } from '../../../../clients/client-metadata.js';
import { MAX_TOKEN_LIFETIME } from '../../../../platform/config/groups/token.settings.js';
import { DAY, HOUR, MINUTE } from '../../../../platform/runtime/clock.js';
import { difference, sortedSet } from '../../../../platform/runtime/name-lists.js';
import type { PlannedClient } from '../../plan.js';
import { Entry, isBlank } from '../../reading/entry.js';
import { leftOut, type Note } from '../../report.js';
import { expanded } from '../placeholders.js';
import { credentialsOfClient } from './client-credentials.js';
import { grantsOf } from './client-grants.js';
import { noteLosses } from './client-losses.js';
import type { RealmContext } from './realm-context.js';
import { KEYCLOAKS_OWN, WAS_ADMINISTRATOR } from './realm-roles.js';
import { NOT_OPENID } from './realm-scopes.js';
import { ClientUrls } from './redirects.js';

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
