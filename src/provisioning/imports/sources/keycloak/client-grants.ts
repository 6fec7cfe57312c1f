import { ClientSettings } from '../../../../clients/client-metadata.js';
import { DEVICE_CODE } from '../../../../clients/grant-types.js';
import { Entry } from '../../reading/entry.js';
import { changed, type Note, restriction } from '../../report.js';
import { unsupportedGrant } from '../source-notes.js';
import type { FlowDemands } from './flows.js';
import type { RealmContext } from './realm-context.js';

/** A client's grants, and what its flows demand. */
export function grantsOf(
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
