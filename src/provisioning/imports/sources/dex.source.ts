import { ClientSettings } from '../../../clients/client-metadata.js';
import { DEVICE_CODE, isGrantType, ruleOf, TOKEN_EXCHANGE } from '../../../clients/grant-types.js';
import type { Environment } from '../../../platform/config/environment.js';
import { isJsonObject } from '../../../platform/http/body.js';
import { DAY } from '../../../platform/runtime/clock.js';
import { OperatorError } from '../../../platform/runtime/errors.js';
import { withoutBlanks } from '../../../users/claims.js';
import { YamlSource } from '../../../platform/config/yaml-source.js';
import {
  inFile,
  type Plan,
  type PlannedClient,
  type PlannedUser,
  type SourceContext,
  unlessMalformed,
} from '../plan.js';
import { Entry, isBlank } from '../reading/entry.js';
import { wholeTextOf } from '../reading/text-chunks.js';
import { changed, leftOut, type Note, restriction } from '../report.js';
import { shownUri } from '../writing/fit-client.js';
import { durationIn } from './go-duration.js';
import { variableIn } from './placeholders.js';
import {
  FRESH_START,
  NEEDS_PKCE,
  NO_PASSWORD,
  noteSettingsWithoutCounterpart,
  unsupportedGrant,
  withoutCounterpart,
} from './source-notes.js';

const MAX_FILE_MIB = 4;
const DEFAULT_TOKEN_LIFETIME = DAY;
const SCOPES = 'openid profile email groups offline_access';
const LOOPBACK_PATTERNS = ['http://localhost:*/*', 'http://127.0.0.1:*/*', 'http://[::1]:*/*'];

const CONNECTOR_LIMITS = /^(orgs?|teams|groups|tenant|hostedDomains|allowedGroups|userSearch)$/;

/** How Dex itself is run. */
const IDLE =
  /^(storage|web|telemetry|grpc|logger|frontend|signer|enablePasswordDB|signingKeys|responseTypes)$/;

/** Static clients and passwords, from Dex's configuration file or the values of its Helm chart. */
export async function readDex(context: SourceContext): Promise<Plan> {
  const [file, second] = context.files;
  if (!file || second) throw new OperatorError("Give one file, Dex's configuration.");
  const { value } = new YamlSource(file.name, await wholeTextOf(file, MAX_FILE_MIB));
  const top = new Entry(isJsonObject(value) ? value : {});
  return inFile(file, () => {
    const config = top.has('config') ? top.entry('config') : top;
    if (!config.has('staticClients') && !config.has('staticPasswords'))
      throw new OperatorError(`${file.name} has neither staticClients nor staticPasswords.`);
    return planOf(config, context);
  });
}

function planOf(config: Entry, { report, settings, environment }: SourceContext): Plan {
  report.title = "Dex's static clients and passwords";
  const oauth2 = config.entry('oauth2');
  const expiry = config.entry('expiry');
  const refresh = expiry.entry('refreshTokens');
  const enabled = oauth2.texts('grantTypes');
  const shared: ClientSettings = {
    scope: SCOPES,
    default_scope: '',
    grant_types: (enabled.length > 0
      ? enabled
      : ['authorization_code', 'refresh_token', 'password', DEVICE_CODE]
    ).filter((type) => type !== 'password' || oauth2.has('passwordConnector')),
    skip_consent: oauth2.flag('skipApprovalScreen'),
    access_token_lifetime: durationIn(expiry, 'idTokens') ?? DEFAULT_TOKEN_LIFETIME,
    refresh_token_lifetime: durationIn(refresh, 'validIfNotUsedFor'),
    refresh_token_max_lifetime: durationIn(refresh, 'absoluteLifetime'),
  };
  const clients = config.entries('staticClients').flatMap((client, index) => {
    const id = client.text('id') ?? variableIn(environment, client.text('idEnv'));
    if (id) return clientOf(client, id, shared, environment);
    report.leaveOut(
      'client',
      `staticClients[${index}]`,
      leftOut(
        'it has no id, or its idEnv is not set.',
        'Set the variable, and import again with the command.',
      ),
    );
    return [];
  });

  const people = config.entries('staticPasswords');
  if (people.length > 0 && config.flag('enablePasswordDB') !== true)
    report.note(
      'setting',
      'enablePasswordDB',
      restriction(
        'It is not on, so Dex took none of the static passwords. Here they work.',
        'Disable those users, if that was meant.',
      ),
    );
  for (const connector of config.entries('connectors')) {
    const limits = connector
      .entry('config')
      .names.filter((name) => CONNECTOR_LIMITS.test(name) && !isBlank(connector.entry('config').raw(name)));
    if (limits.length > 0)
      report.note(
        'provider',
        connector.text('id') ?? '',
        restriction(
          'It admitted only some of its users. A provider here lets anyone sign up, unless you limit that.',
          'Limit sign-up by the OAUTH2_SOCIAL_SIGN_UP settings.',
          limits.join(', '),
        ),
      );
    report.note(
      'provider',
      connector.text('id') ?? '',
      leftOut(
        'A connector is not imported, and its users are not in the file. They get a new sub here.',
        'Set the provider up here, and have apps know its users by their address.',
      ),
    );
  }
  const issuer = config.text('issuer');
  if (issuer && issuer !== settings.issuer)
    report.note(
      'setting',
      'issuer',
      changed("The issuer is not this server's.", `For the switch, set OAUTH2_ISSUER=${shownUri(issuer)}.`),
    );
  if (config.has('mfa'))
    report.note(
      'setting',
      'mfa',
      restriction(
        'Dex asked for a second factor, and those do not carry over.',
        "Set the clients' require_second_factor.",
      ),
    );
  report.note('setting', 'sessions', FRESH_START);
  report.note(
    'setting',
    'tokens',
    changed(
      "An access token is no ID token here, and its aud is not the client's id. Refresh tokens do not need offline_access.",
      'Have APIs such as Kubernetes take the ID token.',
    ),
  );
  const parts = { '': config, 'oauth2.': oauth2, 'expiry.': expiry, 'expiry.refreshTokens.': refresh };
  noteSettingsWithoutCounterpart(
    report,
    Object.entries(parts).flatMap(([path, part]) => part.unread(IDLE).map((name) => path + name)),
  );
  return {
    origin: 'Dex',
    clients,
    userCount: people.length,
    users: () =>
      people.flatMap((person, index) =>
        unlessMalformed(report, `staticPasswords[${index}]`, () => userOf(person, index, environment)),
      ),
  };
}

function clientOf(
  client: Entry,
  id: string,
  shared: ClientSettings,
  environment: Environment,
): PlannedClient {
  const notes: Note[] = [];
  const isPublic = client.flag('public') === true;
  const listed = client.texts('redirectURIs');
  const uris = listed.filter((uri) => !/^\/(.*\/)?device\/callback$/.test(uri));
  const takesLoopback = isPublic && listed.length === 0;
  const grants = (shared.grant_types ?? []).filter((type) => {
    if (!isGrantType(type) || type === TOKEN_EXCHANGE) notes.push(unsupportedGrant(type));
    else if (type === DEVICE_CODE) return takesLoopback || uris.length < listed.length;
    else return !isPublic || ruleOf(type).openTo.publicClients;
    return false;
  });
  if (isPublic) notes.push(NEEDS_PKCE);
  if (takesLoopback)
    notes.push(
      changed(
        'It has no redirect URI, so it takes any on loopback, as in Dex. Out-of-band codes are not offered.',
      ),
    );
  for (const name of ['allowedConnectors', 'mfaChain'])
    if (!isBlank(client.raw(name)))
      notes.push(
        restriction(
          'It limited how users sign in to it.',
          'Set its allowed_groups or require_second_factor.',
          name,
        ),
      );
  const settings: ClientSettings = {
    ...shared,
    client_name: client.text('name'),
    logo_uri: client.text('logoURL'),
    token_endpoint_auth_method: isPublic ? 'none' : 'client_secret_basic',
    grant_types: grants,
    redirect_uris: uris,
    redirect_uri_patterns: takesLoopback ? LOOPBACK_PATTERNS : undefined,
    post_logout_redirect_uris: client.texts('postLogoutRedirectURIs'),
    backchannel_logout_uri: client.text('backchannelLogoutURI'),
  };
  const variable = client.text('secretEnv');
  const secret = client.text('secret') ?? variableIn(environment, variable);

  return {
    id,
    settings,
    secret,
    notes: [...notes, ...withoutCounterpart(client.unread())],
  };
}

function userOf(person: Entry, index: number, environment: Environment): PlannedUser {
  const email = person.text('email');
  const username = person.text('username');
  const userId = person.text('userID');
  const variable = person.text('hashFromEnv');
  const hash = person.text('hash') ?? variableIn(environment, variable);
  const profile = {
    name: person.text('name') ?? username,
    preferred_username: person.text('preferredUsername'),
  };
  const fields = {
    subject: userId && subjectOfDex(userId),
    email,
    username,
    email_verified: person.flag('emailVerified') ?? true,
    password_hash: hash && (hash.startsWith('$') ? hash : Buffer.from(hash, 'base64').toString()),
    groups: person.texts('groups'),
    profile: withoutBlanks(profile) ?? {},
  };
  const notes = [...(hash ? [] : [NO_PASSWORD]), ...withoutCounterpart(person.unread())];
  if (!userId) notes.push(changed('They have no userID, so they get a new sub.'));
  return { name: email ?? `staticPasswords[${index}]`, fields, notes };
}

/** A protobuf message in base64url: the user's id as field 1, and the connector's as field 2. */
function subjectOfDex(userId: string): string {
  const field = (tag: number, text: string): Buffer => {
    const bytes = Buffer.from(text);
    const length = bytes.length < 0x80 ? [bytes.length] : [bytes.length | 0x80, bytes.length >> 7];
    return Buffer.concat([Buffer.from([tag, ...length]), bytes]);
  };
  return Buffer.concat([field(0x0a, userId), field(0x12, 'local')]).toString('base64url');
}
