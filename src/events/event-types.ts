export type Severity = 'info' | 'warning' | 'error';

/** Every type of event that the server emits, with its severity. */
export const EVENT_TYPES = {
  authorization_code_created: 'info',
  authorization_code_validated: 'info',
  authorization_code_expired: 'warning',
  authorization_code_reused: 'error',
  device_code_created: 'info',
  token_created: 'info',
  token_validated: 'info',
  token_revoked: 'info',
  token_expired: 'info',
  refresh_token_reused: 'error',
  consent_granted: 'info',
  consent_denied: 'info',
  consent_withdrawn: 'info',
  client_registered: 'info',
  client_validated: 'info',
  client_updated: 'info',
  client_secret_rotated: 'info',
  client_deleted: 'info',
  user_authenticated: 'info',
  second_factor_verified: 'info',
  user_authentication_failed: 'warning',
  user_logout: 'info',
  user_created: 'info',
  user_updated: 'info',
  user_deleted: 'info',
  users_imported: 'info',
  user_data_downloaded: 'info',
  password_changed: 'info',
  session_ended: 'info',
  factor_added: 'info',
  factor_removed: 'warning',
  identity_linked: 'info',
  identity_unlinked: 'info',
  account_link_created: 'info',
  group_saved: 'info',
  group_deleted: 'info',
  role_saved: 'info',
  role_deleted: 'info',
  scope_saved: 'info',
  scope_deleted: 'info',
  resource_saved: 'info',
  resource_deleted: 'info',
  connection_saved: 'info',
  connection_deleted: 'info',
  scim_token_created: 'info',
  scim_token_updated: 'info',
  scim_token_deleted: 'info',
  registration_token_created: 'info',
  registration_token_deleted: 'info',
  signing_key_rotated: 'info',
  signing_key_withdrawn: 'warning',
  audit_log_exported: 'info',
  mail_retried: 'info',
  mail_discarded: 'info',
  events_replayed: 'info',
  request_refused: 'warning',
} as const satisfies Record<string, Severity>;

export type EventType = keyof typeof EVENT_TYPES;

/** What a flow says happened. It must hold no secret. */
export interface EventFacts {
  type: EventType;
  userId?: string;
  clientId?: string;
  metadata?: Record<string, string | undefined>;
  error?: string;
}
