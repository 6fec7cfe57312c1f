import { realmOf, variableName } from '../../../../platform/config/settings.js';
import { changed, leftOut, type Note, restriction } from '../../report.js';
import {
  FRESH_START,
  NO_COUNTERPART,
  noteSettingsWithoutCounterpart,
  ROTATING_REFRESH,
} from '../source-notes.js';
import type { RealmContext } from './realm-context.js';

/** What concerns only Keycloak's own storage and consoles, or is told with another setting. */
const IDLE =
  /^(id|realm|keycloakVersion|notBefore|privateKey|publicKey|certificate|codeSecret|authenticatorConfig|.*Flow|otpPolicy.*|otpSupportedApplications|webAuthnPolicy.*|requiredCredentials|defaultDefaultClientScopes|defaultOptionalClientScopes|scopeMappings|clientScopeMappings|verifyEmail|enabled|accessTokenLifespan|(client)?offlineSessionIdleTimeout|clientSession.*|clientProfiles)$/i;

/** By the realm's setting, ours. */
const SERVER_SETTINGS = {
  ssoSessionMaxLifespan: 'sessionExpiration',
  ssoSessionIdleTimeout: 'sessionIdleTimeout',
  accessCodeLifespan: 'authorizationCodeExpiration',
} as const;

/** Notes what the realm says about the server as a whole. An import changes no setting. It comes last, to name all that is left. */
export function noteRealmSettings(
  { entry: realm, flows, report, settings }: RealmContext,
  name: string,
): void {
  const note = (setting: string, one: Note): void => report.note('setting', setting, one);

  if (realm.flag('enabled') === false)
    report.note(
      'realm',
      name,
      restriction(
        'The realm is disabled, so its users and clients are too.',
        'Enable it in the file, and import again.',
      ),
    );
  if (
    realm
      .entry('clientPolicies')
      .entries('policies')
      .some((policy) => policy.flag('enabled') !== false)
  )
    note(
      'clientPolicies',
      restriction(
        'Client policies are not imported.',
        "Set each client's own fields, such as its fapi2 profile.",
      ),
    );
  if (realm.text('passwordPolicy'))
    note(
      'passwordPolicy',
      restriction(
        'The password policy is not imported. Here a new password has 8 characters or more, is not a common one, and does not expire.',
        'Check that this will do.',
      ),
    );
  if (realm.flag('permanentLockout'))
    note(
      'permanentLockout',
      restriction(
        'Wrong guesses locked an account for good. Here they only slow the guesser down.',
        'Check that this will do.',
      ),
    );
  if (realm.entries('organizations').length > 0)
    note(
      'organizations',
      restriction(
        'Organizations, their members and their claim are not imported.',
        'Put their members in groups, and have apps read those.',
      ),
    );
  for (const action of realm.entries('requiredActions'))
    if (action.flag('enabled') && action.flag('defaultAction'))
      note(
        action.text('alias') ?? '',
        restriction(
          'Every new user had to do this. Here none is asked.',
          'Ask them in the app. For a second factor, set require_second_factor on a group or a client.',
        ),
      );
  if (realm.flag('offlineSessionMaxLifespanEnabled'))
    note(
      'offlineSessionMaxLifespan',
      restriction(
        'Offline tokens had a total lifetime. Here they last while they are used.',
        `Set OAUTH2_REFRESH_TOKEN_MAX_LIFETIME=${realm.positive('offlineSessionMaxLifespan') ?? 0}.`,
      ),
    );
  else realm.raw('offlineSessionMaxLifespan');

  const resetSteps = flows.customResetSteps(realm.text('resetCredentialsFlow') ?? 'reset credentials');
  if (resetSteps.length > 0)
    note(
      'resetCredentialsFlow',
      restriction(
        'A forgotten password took more than a mailed link. Here the link is enough to set one.',
        'Check that this will do, or leave OAUTH2_SMTP_URL unset.',
        resetSteps.join(', '),
      ),
    );

  const components = realm.entry('components');
  for (const kind of components.unread(/(Key|UserStorage)Provider$/))
    note(`components: ${kind.split('.').at(-1)}`, NO_COUNTERPART);

  if (!settings.keycloakPaths || realmOf(settings) !== name)
    note(
      'issuer',
      changed(
        "Apps find this server only under Keycloak's issuer and paths.",
        `For the switch, set OAUTH2_KEYCLOAK_PATHS=true, and OAUTH2_ISSUER to Keycloak's address, ending in /realms/${encodeURIComponent(name)}.`,
      ),
    );
  const algorithm = realm.text('defaultSignatureAlgorithm') ?? 'RS256';
  if (algorithm !== settings.jwtAlgorithm)
    note(
      'defaultSignatureAlgorithm',
      changed(
        `Access tokens were signed with ${algorithm}, and are with ${settings.jwtAlgorithm} here.`,
        'Set OAUTH2_JWT_ALGORITHM to one that your APIs take.',
      ),
    );
  for (const [theirs, ours] of Object.entries(SERVER_SETTINGS)) {
    const seconds = realm.positive(theirs);
    if (seconds && seconds !== settings[ours])
      note(
        theirs,
        changed(
          `It is ${seconds} s, and is a setting of the whole server here.`,
          `Set ${variableName(ours)}=${seconds}.`,
        ),
      );
  }
  if (realm.flag('loginWithEmailAllowed') === false)
    note('loginWithEmailAllowed', changed('Users can sign in with their address too.'));
  if (realm.flag('resetPasswordAllowed') === false && settings.smtpUrl)
    note(
      'resetPasswordAllowed',
      restriction(
        'Users could not reset their passwords by mail. Here they can, while OAUTH2_SMTP_URL is set.',
        'Check that their addresses are their own.',
      ),
    );
  if (realm.flag('registrationAllowed') && settings.signUp === 'closed')
    note(
      'registrationAllowed',
      changed('People could sign up, and here they cannot yet.', 'Set OAUTH2_SIGN_UP=open.'),
    );
  for (const theme of ['loginTheme', 'accountTheme', 'emailTheme'])
    if (realm.text(theme))
      note(
        theme,
        leftOut(
          "Keycloak's themes do not work here.",
          'Make one for OAUTH2_THEME_DIR; docs/themes.md says how.',
        ),
      );
  if (!realm.flag('revokeRefreshToken')) note('revokeRefreshToken', ROTATING_REFRESH);
  note('sessions and keys', FRESH_START);
  noteSettingsWithoutCounterpart(report, realm.unread(IDLE));
}
