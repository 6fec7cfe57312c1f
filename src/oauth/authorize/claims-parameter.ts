import type { Client } from '../../clients/client.entity.js';
import { isJsonObject, parseJson } from '../../platform/http/body.js';
import { Refusal } from '../../platform/http/refusal.js';
import { MULTI_FACTOR, SINGLE_FACTOR } from '../../sessions/assurance.js';
import type { RequestedClaims } from '../../tokens/authorization.js';
import { claimsOfScopes } from '../../users/claims.js';

export interface ClaimsParameter {
  claims?: RequestedClaims;
  subject?: string;
  acrValues: unknown[];
}

/** OpenID Connect Core §5.5. A claim that none of the client's scopes covers is left out, like an unknown one. */
export function readClaimsParameter(text: string | undefined, client: Client): ClaimsParameter {
  if (text === undefined) return { acrValues: [] };
  const request = asObject(parseJson(text, 'claims'));
  const [idToken, userInfo] = [asObject(request.id_token), asObject(request.userinfo)];
  const available = claimsOfScopes(client.scopes);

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
    );
  }
  const subject = asObject(idToken.sub).value;
  return {
    claims: {
      idToken: available.filter((name) => name in idToken),
      userInfo: available.filter((name) => name in userInfo),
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
