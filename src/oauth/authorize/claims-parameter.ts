import type { RequestedClaims } from '../../access/access.js';
import { isJsonObject, parseJson } from '../../platform/http/body.js';
import { Refusal } from '../../platform/http/refusal.js';
import { MULTI_FACTOR, SINGLE_FACTOR } from '../../sessions/assurance.js';
import { USER_CLAIMS } from '../../users/claims.js';

export interface ClaimsParameter {
  claims?: RequestedClaims;
  subject?: string;
  acrValues: unknown[];
}

/** OpenID Connect Core §5.5. An unknown claim is left out. */
export function readClaimsParameter(text: string | undefined): ClaimsParameter {
  if (text === undefined) return { acrValues: [] };
  const request = asObject(parseJson(text, 'claims'));
  const idToken = asObject(request.id_token);
  const userInfo = asObject(request.userinfo);
  const { value, values, essential } = asObject(idToken.acr);
  const acrValues = [values ?? value ?? []].flat();
  if (
    essential === true &&
    acrValues.length > 0 &&
    ![SINGLE_FACTOR, MULTI_FACTOR].some((acr) => acrValues.includes(acr))
  ) {
    throw new Refusal(
      'unmet_authentication_requirements',
      `acr can only be ${SINGLE_FACTOR} or ${MULTI_FACTOR}`,
      {
        cause: 'the request insists on an acr that this server does not have',
        received: JSON.stringify(acrValues),
        fix: `Ask for ${SINGLE_FACTOR}, or ${MULTI_FACTOR} for a second factor, as text.`,
      },
    );
  }
  const subject = asObject(idToken.sub).value;
  return {
    claims: {
      idToken: USER_CLAIMS.filter((name) => name in idToken),
      userInfo: USER_CLAIMS.filter((name) => name in userInfo),
    },
    subject: typeof subject === 'string' ? subject : undefined,
    acrValues,
  };
}

function asObject(value: unknown): Record<string, unknown> {
  if (value === undefined || value === null) return {};
  if (isJsonObject(value)) return value;
  throw Refusal.invalidField('claims', 'must be a JSON object whose members are objects or null');
}
