import type { AuditEntry } from '../../events/audit/audit-log.service.js';
import type { FieldChange } from '../../events/audit/field-changes.js';
import type { EventType } from '../../events/event-types.js';
import { splitWords } from '../../platform/http/request-params.js';
import { listed, name, type Phrase, say, type Sentence } from './phrases.js';

interface Facts {
  /** Who acted: the actor, or else the user or the client that the event is about. */
  by: Phrase;
  user: Phrase;
  client: Phrase;
  /** "their", or the user's name as an owner when someone else acted. */
  their: Sentence;
  /** " to" and the client, if there is one. */
  toClient?: Sentence;
  data: Record<string, string | undefined>;
  changes: Record<string, FieldChange>;
  cause?: string;
  entry: AuditEntry;
}

const METHODS = words({
  pwd: 'a password',
  otp: 'a one-time code',
  hwk: 'a passkey',
  swk: 'a passkey',
  passkey: 'a passkey',
  fed: 'a provider',
  email: 'a mailed code',
});
const FACTORS = words({ totp: 'authenticator app', passkey: 'passkey', recovery_codes: 'recovery codes' });
const REVOKED = words({
  access_token: 'an access token',
  grant: "one sign-in's tokens",
  user: 'all tokens',
  client: 'all tokens',
});
const LINKS = words({
  password_reset: 'a password reset link',
  invitation: 'an invitation',
  email_verification: 'a verification link',
  email_change: 'a link to change the address',
});

export const SENTENCES: Record<EventType, (facts: Facts) => Sentence> = {
  authorization_code_created: ({ user, client }) => say`${user} signed in to ${client}`,
  authorization_code_validated: ({ user, client }) => say`${client} redeemed a code for ${user}`,
  authorization_code_expired: ({ user, client }) => say`${client} sent an expired code for ${user}`,
  authorization_code_reused: ({ user, client }) =>
    say`${client} sent a code for ${user} twice, so its tokens were revoked`,
  device_code_created: ({ client }) => say`${client} asked for a code to sign in a device`,
  token_created: ({ user, client, data, entry }) =>
    say`${client} ${data.grant_type === 'refresh_token' ? 'refreshed its' : 'got a'} token for ${entry.userId ? user : 'itself'}`,
  token_validated: ({ user, client, entry }) =>
    say`A token of ${client}${!!entry.userId && say` for ${user}`} was accepted`,
  token_revoked: ({ by, user, client, data, entry }) => {
    const holders = say`${!!entry.clientId && say` of ${client}`}${!!entry.userId && say` for ${user}`}`;
    return say`${entry.actor ? by : 'The server'} revoked ${REVOKED(data.target)}${holders}${because(data.reason)}`;
  },
  token_expired: ({ user, client, entry }) =>
    say`An expired token of ${client}${!!entry.userId && say` for ${user}`} was presented`,
  refresh_token_reused: ({ user, client }) =>
    say`${client} sent an old refresh token for ${user}, so that sign-in's tokens were revoked`,
  consent_granted: ({ user, client, data }) =>
    say`${user} gave ${client} access${!!data.scope && say` to ${listed(splitWords(data.scope))}`}`,
  consent_denied: ({ user, client }) => say`${user} denied ${client} access`,
  consent_withdrawn: ({ by, their, client }) => say`${by} withdrew ${their} consent to ${client}`,
  client_registered: ({ by, client, entry }) =>
    entry.actor ? say`${by} created the client ${client}` : say`The client ${client} registered itself`,
  client_validated: ({ client }) => say`${client} authenticated`,
  client_updated: (facts) => edited(facts, say`the client ${facts.client}`),
  client_secret_rotated: ({ by, client }) => say`${by} rotated the secret of ${client}`,
  client_deleted: ({ by, client }) => say`${by} deleted the client ${client}`,
  user_authenticated: ({ user, toClient, data }) => say`${user} signed in${toClient}${using(data.methods)}`,
  second_factor_verified: ({ user, toClient }) => say`${user} showed a second factor${toClient}`,
  user_authentication_failed: ({ user, toClient, data, entry, cause }) =>
    say`${entry.userId ? user : 'Someone'} failed to sign in${toClient}${using(data.method)}${because(cause)}`,
  user_logout: ({ user, client, entry }) =>
    say`${user} signed out${!!entry.clientId && say` through ${client}`}`,
  user_created: ({ by, user, data, entry }) =>
    entry.actor
      ? say`${by} created the ${data.admin === 'true' ? 'administrator' : 'user'} ${user}`
      : say`${user} signed up`,
  user_updated: (facts) => edited(facts, say`the user ${facts.user}`),
  user_deleted: ({ by, user, entry }) =>
    entry.actor ? say`${by} deleted the user ${user}` : say`${user} deleted their account`,
  user_data_downloaded: ({ user }) => say`${user} downloaded their data`,
  password_changed: ({ by, their, data }) =>
    say`${by} ${data.removed ? 'removed' : 'changed'} ${their} password`,
  session_ended: ({ by, user, data, entry }) =>
    say`${entry.actor ? say`${by} ended a session of ${user}` : say`A session of ${user} ended`}${because(data.reason)}`,
  factor_added: ({ by, their, data }) => say`${by} set up ${their} ${FACTORS(data.kind)}`,
  factor_removed: ({ by, their, data }) => say`${by} removed ${their} ${FACTORS(data.kind)}`,
  identity_linked: ({ by, their, data }) => say`${by} linked ${their} account at ${name(data.provider)}`,
  identity_unlinked: ({ by, their, data }) => say`${by} unlinked ${their} account at ${name(data.provider)}`,
  account_link_created: ({ by, user, data, entry }) =>
    say`${entry.actor ? say`${by} made` : 'Someone asked for'} ${LINKS(data.purpose)} for ${user}`,
  group_saved: (facts) => saved(facts, say`the group ${name(facts.data.group)}`),
  users_imported: ({ by, data }) =>
    say`${by} imported ${data.count === '1' ? 'a user' : say`${data.count} users`} from ${name(data.source)}`,
  group_deleted: ({ by, data }) => say`${by} deleted the group ${name(data.group)}`,
  role_saved: (facts) => saved(facts, say`the role ${name(facts.data.role)}`),
  role_deleted: ({ by, data }) => say`${by} deleted the role ${name(data.role)}`,
  scope_saved: (facts) => saved(facts, say`the scope ${name(facts.data.scope)}`),
  scope_deleted: ({ by, data }) => say`${by} deleted the scope ${name(data.scope)}`,
  resource_saved: (facts) => saved(facts, say`the API ${name(facts.data.resource)}`),
  resource_deleted: ({ by, data }) => say`${by} deleted the API ${name(data.resource)}`,
  connection_saved: (facts) => saved(facts, say`the connection ${name(facts.data.connection)}`),
  connection_deleted: ({ by, data }) => say`${by} deleted the connection ${name(data.connection)}`,
  scim_token_created: ({ by, data }) => say`${by} created the SCIM token ${name(data.description)}`,
  scim_token_updated: ({ by, data }) => say`${by} changed the SCIM token ${name(data.description)}`,
  scim_token_deleted: ({ by, data }) => say`${by} deleted the SCIM token ${name(data.description)}`,
  registration_token_created: ({ by, data }) =>
    say`${by} created a registration token${!!data.description && say` for ${name(data.description)}`}`,
  registration_token_deleted: ({ by }) => say`${by} deleted a registration token`,
  signing_key_rotated: ({ by, data }) => say`${by} rotated the ${data.algorithm} signing key`,
  signing_key_withdrawn: ({ by, data }) => say`${by} withdrew a signing key for ${data.algorithm}`,
  audit_log_exported: ({ by }) => say`${by} exported the audit log`,
  mail_retried: ({ by, data }) =>
    say`${by} had ${data.count === '1' ? 'a mail' : say`${data.count} mails`} tried again`,
  mail_discarded: ({ by, user, entry }) =>
    say`${by} discarded an undelivered mail${!!entry.userId && say` to ${user}`}`,
  events_replayed: ({ by, data }) =>
    say`${by} replayed ${data.count === '1' ? 'a parked event' : say`${data.count} parked events`}`,
  request_refused: ({ client, data, entry, cause }) =>
    say`A request${!!entry.clientId && say` of ${client}`} to ${name(data.path)} was refused${because(cause)}`,
};

function edited({ by, changes }: Facts, record: Sentence): Sentence {
  const names = Object.keys(changes);
  const status = changes.disabled?.new;
  if (names.length === 1 && typeof status === 'boolean')
    return say`${by} ${status ? 'disabled' : 'enabled'} ${record}`;
  return say`${by} changed ${record}`;
}

/** Older events do not say whether the record was new. */
function saved({ by, data }: Facts, record: Sentence): Sentence {
  return say`${by} ${data.created === undefined ? 'saved' : data.created === 'true' ? 'created' : 'changed'} ${record}`;
}

export function using(methods: string | undefined): Sentence | undefined {
  const used = splitWords(methods).filter((method) => method !== 'mfa');
  return used.length > 0 ? say` with ${listed([...new Set(used.map(METHODS))])}` : undefined;
}

function because(reason: string | undefined): Sentence | undefined {
  return reason ? say`: ${reason.replace(/\.$/, '')}` : undefined;
}

/** A code without words of its own stands for itself. */
function words(byCode: Record<string, string>): (code?: string) => string {
  const known = new Map(Object.entries(byCode));
  return (code = '') => known.get(code) ?? code;
}
