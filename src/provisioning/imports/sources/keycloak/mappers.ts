import { isDeepStrictEqual } from 'node:util';
import {
  checkClaimRules,
  CLAIM_TARGETS,
  ClaimRule,
  type ClaimTarget,
} from '../../../../access/claims/claim-rule.js';
import { findUnstorable } from '../../../../platform/http/body.js';
import { Refusal } from '../../../../platform/http/refusal.js';
import { validate } from '../../../../platform/http/validate.js';
import { sortedSet } from '../../../../platform/runtime/name-lists.js';
import { claimsOfScopes } from '../../../../users/claims.js';
import { Entry } from '../../reading/entry.js';
import { changed, leftOut, type Note, restriction } from '../../report.js';
import { type AttributeForm, converted, STANDARD_SOURCES } from './attributes.js';

const MAX_RULES = 50;

/** Our tokens have what these give without any rule. */
const BUILT_IN =
  /^(saml-.*|oidc-(audience-resolve|acr|amr|sub|session-state|nonce-backwards-compatible)-mapper)$/;
const BUILT_IN_NOTES = ['AUTH_TIME'];

const PROPERTIES = new Map(
  Object.entries({
    username: 'username',
    email: 'email',
    firstName: 'profile.given_name',
    lastName: 'profile.family_name',
  }),
);
/** Properties of a user that no rule can copy. */
const UNCOPIED = ['id', 'emailVerified', 'enabled', 'createdTimestamp'];

const HOOK_ADVICE = 'If an app needs its claim, add it by a token hook.';

/** What the mappers belong to. */
export interface MapperOwner {
  /** The scopes whose standard claims it has anyway. */
  scopes: string[];
  /** Absent for a scope. */
  clientId?: string;
  notes: Note[];
}

/** Turns mappers into claim rules, and remembers in what form they want each attribute. */
export class Mappers {
  readonly attributeForms = new Map<string, AttributeForm>();

  rulesOf(mappers: Entry[], owner: MapperOwner): ClaimRule[] {
    const rules: ClaimRule[] = [];
    const audiences: string[] = [];
    for (const mapper of mappers) {
      const type = mapper.text('protocolMapper') ?? '';
      const config = mapper.entry('config');
      const label = mapper.text('name') ?? type;
      if (/pairwise/.test(type) || config.text('claim.name') === 'sub') {
        owner.notes.push(
          restriction(
            "A mapper gave another sub than the user's id. Here apps get the id.",
            'Map the subjects in the app before the switch.',
            label,
          ),
        );
      } else if (type === 'oidc-audience-mapper') {
        audiences.push(...audienceOfMapper(config, owner, label));
      } else if (!BUILT_IN.test(type)) {
        const rule = this.ruleOf(type.replace(/^oidc-|-mapper$/g, ''), config, owner);
        const problem =
          rule === 'unknown' ? 'claim rules cannot express it' : rule && findRuleFault(rule, rules);
        if (problem) owner.notes.push(leftOut(`A mapper was left out: ${problem}.`, HOOK_ADVICE, label));
        else if (rule && rule !== 'unknown' && !rules.some((other) => isDeepStrictEqual(other, rule)))
          rules.push(rule);
      }
    }
    if (audiences.length === 0) return rules;
    const audience: ClaimRule = { name: 'audience', value: sortedSet(audiences), in: ['access_token'] };
    const problem = findRuleFault(audience, rules);
    if (problem)
      owner.notes.push(
        leftOut(`Its audiences were left out: ${problem}.`, 'Add a claim rule named audience by hand.'),
      );
    return problem ? rules : [...rules, audience];
  }

  /** Undefined for a mapper whose claim our tokens have anyway. */
  private ruleOf(
    kind: string,
    config: Entry,
    { scopes, clientId, notes }: MapperOwner,
  ): ClaimRule | 'unknown' | undefined {
    const name = config.text('claim.name') ?? '';
    const targets = targetsOfMapper(config);
    const rule = (source: Omit<ClaimRule, 'name'>, claim = name, within = targets): ClaimRule | undefined =>
      within.length > 0 ? { name: claim, ...source, in: within } : undefined;
    const isStandard = (claim: string): boolean => claimsOfScopes(scopes).includes(claim);
    const beyondAccess = targets.filter((target) => target !== 'access_token');
    const type = config.text('jsonType.label')?.toLowerCase() ?? 'string';

    switch (kind) {
      case 'usermodel-property':
      case 'usermodel-attribute': {
        const source = config.text('user.attribute') ?? '';
        const property = PROPERTIES.get(source);
        if (STANDARD_SOURCES.get(name) === source && isStandard(name)) return undefined;
        if (property) return rule({ from: property });
        if (kind === 'usermodel-property' || UNCOPIED.includes(source)) return 'unknown';
        const form = { isList: config.flag('multivalued') === true, type };
        const earlier = this.attributeForms.get(source) ?? form;
        this.attributeForms.set(source, earlier);
        if (!isDeepStrictEqual(earlier, form))
          notes.push(
            changed(
              'Another mapper wants the same attribute as another type, or as a list. Its claim has that form too.',
              'Check what the app expects.',
              name,
            ),
          );
        return rule({ from: `attributes.${source}` });
      }
      case 'full-name':
        return isStandard('name') ? undefined : rule({ from: 'profile.name' }, 'name');
      case 'address':
        return isStandard('address') ? undefined : rule({ from: 'profile.address' }, 'address');
      case 'group-membership':
        return rule({ from: config.flag('full.path') ? 'group_paths' : 'group_names' });
      case 'usermodel-realm-role':
        if (config.text('usermodel.realmRoleMapping.rolePrefix')) return 'unknown';
        return rule({ from: 'global_roles' }, name, name === 'realm_access.roles' ? beyondAccess : targets);
      case 'usermodel-client-role': {
        const client = config.text('usermodel.clientRoleMapping.clientId');
        if (config.text('usermodel.clientRoleMapping.rolePrefix')) return 'unknown';
        if (client)
          return rule(
            { from: `client_roles.${client}` },
            name.replaceAll('${client_id}', () => client.replaceAll('.', '\\.')),
          );
        return name === 'resource_access.${client_id}.roles'
          ? rule({ from: 'roles' }, 'resource_access', beyondAccess)
          : 'unknown';
      }
      case 'hardcoded-claim':
        return rule({ value: converted(config.text('claim.value') ?? '', type) as ClaimRule['value'] });
      case 'usersessionmodel-note': {
        const note = config.text('user.session.note') ?? '';
        if (BUILT_IN_NOTES.includes(note) || name === 'client_id') return undefined;
        return clientId && /^client_?id$/i.test(note) ? rule({ value: clientId }) : 'unknown';
      }
      default:
        return 'unknown';
    }
  }
}

/** Old mappers have no word on UserInfo, which then follows the ID token. */
function targetsOfMapper(config: Entry): ClaimTarget[] {
  const inIdToken = config.flag('id.token.claim');
  const chosen = {
    access_token: config.flag('access.token.claim'),
    id_token: inIdToken,
    userinfo: config.flag('userinfo.token.claim') ?? inIdToken,
  };
  return CLAIM_TARGETS.filter((target) => chosen[target]);
}

function audienceOfMapper(config: Entry, { clientId, notes }: MapperOwner, label: string): string[] {
  const audience = config.text('included.client.audience') ?? config.text('included.custom.audience');
  if (config.flag('id.token.claim') && audience !== clientId)
    notes.push(
      leftOut(
        'An audience was left out of the ID token, which here is for its own client alone.',
        'Send the access token to that API.',
        label,
      ),
    );
  return audience && config.flag('access.token.claim') ? [audience] : [];
}

function findRuleFault(rule: ClaimRule, earlier: ClaimRule[]): string | undefined {
  if (earlier.some((other) => isDeepStrictEqual(other, rule))) return undefined;
  if (earlier.length === MAX_RULES) return `there can be ${MAX_RULES} claim rules`;
  try {
    checkClaimRules([...earlier, validate(ClaimRule, rule)]);
    return findUnstorable(rule, 1) && 'it has a character that cannot be stored';
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    return `its ${error.message.replace(/^claims\[\d+\]\./, '').replace(/claims\[\d+\]/, 'another')}`;
  }
}
