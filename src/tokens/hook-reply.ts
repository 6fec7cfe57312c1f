import { findReasonReserved } from '../access/claims/claim-rule.js';
import { decodeText } from '../platform/config/text-file.js';
import { isJsonObject, parseJson } from '../platform/http/body.js';
import { checkJson } from '../platform/http/fields.js';
import type { HttpReply } from '../platform/outbound/http-client.js';

export const MAX_HOOK_REPLY_KIB = 16;

const MEMBERS = ['access_token', 'id_token'] as const;

/** What a token hook adds. */
export type HookClaims = Partial<Record<(typeof MEMBERS)[number], Record<string, unknown>>>;

/** Reads the body of a hook's 200. @throws Error that says what is wrong with it */
export function readHookClaims({ body, truncated }: Pick<HttpReply, 'body' | 'truncated'>): HookClaims {
  if (truncated) throw new Error(`its reply is larger than ${MAX_HOOK_REPLY_KIB} KiB`);
  const reply = parseJson(decodeText(body), 'its reply');
  if (!isJsonObject(reply)) throw new Error('its reply is not a JSON object');
  for (const [member, claims] of Object.entries(reply)) {
    if (!MEMBERS.some((known) => known === member))
      throw new Error(
        `its reply has the member ${member.slice(0, 100)}, and can have only ${MEMBERS.join(' and ')}`,
      );
    if (claims === null) continue;
    if (!isJsonObject(claims)) throw new Error(`its reply's ${member} is not an object`);
    const reserved = Object.keys(claims)
      .map((name) => findReasonReserved(name))
      .find(Boolean);
    if (reserved) throw new Error(`a claim in its reply's ${member} ${reserved}`);
    const problem = checkJson(claims, MAX_HOOK_REPLY_KIB);
    if (problem) throw new Error(`its reply's ${member} ${problem}`);
  }
  return reply;
}
