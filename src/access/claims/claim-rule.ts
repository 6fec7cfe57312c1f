import type { Type } from '@nestjs/common';
import {
  fieldsOf,
  JsonField,
  ObjectListField,
  TextField,
  TextListField,
} from '../../platform/http/fields.js';
import { Refusal } from '../../platform/http/refusal.js';
import { Profile } from '../../users/user-fields.js';

export const CLAIM_TARGETS = ['access_token', 'id_token', 'userinfo'] as const;

export type ClaimTarget = (typeof CLAIM_TARGETS)[number];

/** They say who a token is from and for, and what kind it is. One of them in an ID token could pass it off as another kind. */
const PROTOCOL_CLAIMS = new Set([
  'iss',
  'sub',
  'aud',
  'exp',
  'nbf',
  'iat',
  'jti',
  'typ',
  'client_id',
  'azp',
  'scope',
  'scp',
  'auth_time',
  'acr',
  'amr',
  'nonce',
  'sid',
  'at_hash',
  'c_hash',
  's_hash',
  'sub_jwk',
  'events',
  'cnf',
  'act',
  'may_act',
  'authorization_details',
  '_claim_names',
  '_claim_sources',
  'grant_id',
  'portico_user_id',
  'userinfo_claims',
  'exchanged_from',
  'active',
  'token_type',
  'token_use',
]);
/** APIs decide by these, and introspection checks them against the user. */
export const MEMBERSHIP_CLAIMS = ['groups', 'roles'] as const;

export const CLIENT_ROLES = 'client_roles.';

/** The values of a rule's `from` that copy groups or roles in another form than `groups` and `roles` do. */
export function isMembershipView(from: string | null | undefined): boolean {
  return (
    from === 'group_paths' ||
    from === 'group_names' ||
    from === 'global_roles' ||
    !!from?.startsWith(CLIENT_ROLES)
  );
}

export class ClaimRule {
  @TextField({
    description: "The claim's name. A dot in it nests only for the token_format `keycloak`.",
    required: true,
    example: 'department',
  })
  name!: string;

  @TextField({
    description:
      'What it copies: `email`, `username`, `groups`, `roles`, `profile.NAME` or `attributes.NAME`; or, for groups and roles in other forms, `group_paths`, `group_names`, `global_roles` or `client_roles.CLIENT_ID`.',
    pattern: {
      regex:
        /^(?:email|username|groups|roles|group_paths|group_names|global_roles|(?:profile|attributes|client_roles)\..+)$/,
      expects:
        'email, username, groups, roles, profile.NAME, attributes.NAME, group_paths, group_names, global_roles or client_roles.CLIENT_ID',
    },
    example: 'attributes.department',
  })
  from?: string | null;

  @JsonField({ description: 'A fixed value of at most 4 KiB, in place of `from`.', maxKiB: 4 })
  value?: string | number | boolean | object | null;

  @TextListField({ description: 'Where it goes. By default, all three.', choices: CLAIM_TARGETS })
  in?: ClaimTarget[] | null;
}

export function ClaimRulesField(description: string): PropertyDecorator {
  return ObjectListField(ClaimRule, { description, maxItems: 50 });
}

export function targetsOf(rule: ClaimRule): readonly ClaimTarget[] {
  return rule.in ?? CLAIM_TARGETS;
}

/** Why neither a rule nor a hook can set a claim, as the rest of a sentence about its name. */
export function findReasonReserved(name: string, from?: string | null): string | undefined {
  // Go's JSON decoder, for one, takes `SUB` for `sub`.
  const folded = name.normalize('NFKC').toLowerCase();
  if (PROTOCOL_CLAIMS.has(folded)) return `cannot be ${name}, which is the protocol's own claim`;
  if (name === '__proto__') return 'cannot be __proto__, which is unsafe for readers in JavaScript';
  const copiesMembership = name === from || (name === folded && isMembershipView(from));
  if (!copiesMembership && MEMBERSHIP_CLAIMS.some((claim) => claim === folded))
    return `cannot be ${name}; only a rule that has from: ${folded} can set ${folded}, in lower case`;
  return undefined;
}

/** The rules beyond those of single fields. */
export function checkClaimRules(rules: readonly ClaimRule[]): void {
  for (const [index, rule] of rules.entries()) {
    const refuse = (member: keyof ClaimRule, problem: string): Refusal =>
      Refusal.invalidField(`claims[${index}].${member}`, problem);
    const { name, from, value } = rule;
    const reserved = findReasonReserved(name, from);
    if (reserved) throw refuse('name', reserved);
    if (from == null && value == null) throw refuse('from', 'or value is required');
    if (from != null && value != null) throw refuse('value', 'cannot be given together with from');
    if (rule.in?.length === 0) throw refuse('in', 'must not be empty');
    if (from?.startsWith('profile.') && !isProfileField(from.split('.').slice(1)))
      throw refuse('from', `names no field of the profile; your own facts are attributes.NAME`);
    const first = rules.findIndex(
      (other) => other.name === name && targetsOf(other).some((target) => targetsOf(rule).includes(target)),
    );
    if (first < index) throw refuse('name', `is set by claims[${first}] already`);
  }
}

function isProfileField([name = '', ...within]: string[], shape: Type<object> = Profile): boolean {
  const fields = fieldsOf(shape);
  if (!Object.hasOwn(fields, name)) return false;
  const nested = fields[name]?.nested;
  return within.length === 0 || (nested !== undefined && isProfileField(within, nested));
}
