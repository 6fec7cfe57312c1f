import type { LanguageWishes } from '../i18n/language-tags.js';

/** What set a piece of work off. It ties log lines and events back to their request. */
export interface Origin {
  requestId: string;
  address?: string;
  traceparent?: string;
  tracestate?: string;
  /** Who is acting, when that is an administrator, a SCIM token, a command or the configuration file. */
  actor?: string;
  /** The privileged scopes that an administrator acts with. A SCIM token acts as one who has none. */
  rights?: readonly string[];
  /** Those of a user who acts on a page, for the mail that this causes. */
  wishes?: LanguageWishes;
  /** It moves users here, and is no news to them. */
  isImport?: boolean;
}

export function isLimitedAdministrator(rights: Origin['rights']): boolean {
  return rights !== undefined && !rights.includes('admin');
}

/** The origin of work that no request asked for. */
export function systemOrigin(actor = 'system'): Origin {
  return { requestId: crypto.randomUUID(), actor };
}
