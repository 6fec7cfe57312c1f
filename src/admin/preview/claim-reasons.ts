import type { GrantedAccess } from '../../access/access.js';
import {
  CLAIM_TARGETS,
  type ClaimTarget,
  findReasonReserved,
  targetsOf,
} from '../../access/claims/claim-rule.js';
import { type Claim, listClaims } from '../../access/claims/token-claims.js';
import { difference } from '../../platform/runtime/name-lists.js';
import { PreviewItem, PreviewToken } from './token-preview.js';

export const PROTOCOL = "the protocol's own";
const FORMAT = "from the client's token_format";
const HOOK = "from the client's token hook";

/** Where each of a token's claims comes from, and why others are missing. @param hooked what the hook added to it */
export function explainClaims(
  target: ClaimTarget,
  token: object,
  allowed: GrantedAccess,
  hooked?: object,
): PreviewToken {
  // As they would be sent: without the members that have no value.
  const claims = JSON.parse(JSON.stringify(token)) as Record<string, unknown>;
  const listed = listClaims(target, allowed);
  const reasons = new Map<string, PreviewItem>();

  for (const name of Object.keys(claims)) {
    const sources = listed.filter((claim) => claim.name === name && claim.value !== undefined).map(sourceOf);
    if (hooked && Object.hasOwn(hooked, name)) sources.push(HOOK);
    const isOfFormat = findReasonReserved(name) === undefined;
    const [last = isOfFormat ? FORMAT : PROTOCOL, replaced] = sources.reverse();
    reasons.set(name, {
      name,
      included: true,
      reason: replaced ? `${last}, in place of the value ${replaced}` : last,
    });
  }

  const explainMissing = (missing: Claim[], why: (claim: Claim) => string): void => {
    for (const claim of missing)
      if (!reasons.has(claim.name))
        reasons.set(claim.name, { name: claim.name, included: false, reason: why(claim) });
  };
  const { basis, scopes, withheld } = allowed;
  explainMissing(
    listed.filter(({ value }) => value === undefined),
    ({ rule }) =>
      basis.user
        ? `the user has no ${rule?.from ?? 'value for it'}`
        : 'a service has no user to take it from',
  );
  for (const { scope } of withheld)
    explainMissing(
      listClaims(target, { scopes: [scope], basis }),
      () => `it comes with the scope ${scope}, which is left out`,
    );
  const elsewhere = CLAIM_TARGETS.flatMap((other) => (other === target ? [] : listClaims(other, allowed)));
  explainMissing(
    elsewhere.filter(({ value }) => value !== undefined),
    ({ rule }) => {
      if (rule) return `its rule puts it only in ${targetsOf(rule).join(' and ')}`;
      return target === 'id_token'
        ? "the client's claims_in_id_token is false"
        : 'only a claim rule puts it in the access token';
    },
  );
  explainMissing(
    listClaims(target, { scopes: difference(basis.client.scopes, scopes), basis }),
    ({ scope }) => `the scope ${scope} was not asked for`,
  );
  return { claims, reasons: [...reasons.values()] };
}

function sourceOf({ scope, rule }: Claim): string {
  if (!rule) return `from the scope ${scope}`;
  return `from a rule of ${scope ? `the scope ${scope}` : 'the client'}, ${rule.from ? `which copies ${rule.from}` : 'with a fixed value'}`;
}
