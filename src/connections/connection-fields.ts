import { FlagField, TextField, TextListField, TextMapField } from '../platform/http/fields.js';
import { GROUP_NAME_RULE, PROFILE_TEXTS } from '../users/user-fields.js';
import { MAX_XML_BYTES } from './xml.js';

export const CONNECTION_TYPES = ['oidc', 'saml', 'ldap', 'github'] as const;
export type ConnectionType = (typeof CONNECTION_TYPES)[number];

export const CONNECTION_NAME_RULE = {
  maxLength: 50,
  pattern: { regex: /^[a-z\d][a-z\d_-]*$/, expects: 'lower-case letters, digits, - and _' },
};

const DOMAIN_RULE = {
  maxLength: 253,
  maxItems: 200,
  pattern: { regex: /^[A-Za-z\d-]+(\.[A-Za-z\d-]+)+$/, expects: 'a domain in ASCII, such as example.com' },
};
const TARGET = new RegExp(
  `^(email|username|groups|attributes\\.[\\w-]+|profile\\.(${PROFILE_TEXTS.join('|')}))$`,
);
const LONG = { maxLength: 2000 };

/** Validation, OpenAPI, the dashboard's forms, the audit log and the configuration file all follow from this class. */
export class ConnectionFields {
  @TextField({
    description: 'It is part of its URLs, such as `/auth/login/NAME`, and cannot be changed.',
    required: true,
    ...CONNECTION_NAME_RULE,
  })
  name!: string;

  @TextField({ description: 'It cannot be changed.', required: true, choices: CONNECTION_TYPES })
  type!: ConnectionType;

  @TextField({ description: 'What users see, as in "Continue with Acme". By default, its name.' })
  label?: string | null;

  @FlagField({ description: 'No one signs in through it.' })
  disabled?: boolean | null;

  @FlagField({
    description: 'It has no button. People reach it by their address, or from an app that names it.',
  })
  hidden?: boolean | null;

  @TextListField({
    description:
      'It vouches for the addresses at these domains. Someone who types one is sent here, and a user who has it is joined.',
    ...DOMAIN_RULE,
  })
  domains?: string[] | null;

  @FlagField({ description: 'It is the only way in for its domains, except for local administrators.' })
  required?: boolean | null;

  @TextListField({ description: 'The ids of the clients that it is offered to. Empty means all.', ...LONG })
  clients?: string[] | null;

  @FlagField({ description: 'A first sign-in creates a user. True by default.' })
  sign_up?: boolean | null;

  @TextListField({
    description: 'Only people with a verified address at one of these domains get a new user.',
    ...DOMAIN_RULE,
  })
  sign_up_domains?: string[] | null;

  @TextListField({
    description: 'Only members of one of these groups get a new user. The names are theirs, not ours.',
    ...LONG,
  })
  sign_up_groups?: string[] | null;

  @TextMapField({
    description:
      'Their groups to ours. Others are left out, unless `"*": "*"` takes them by name, or `"*": "acme:*"` with a prefix.',
    minLength: 1,
    maxItems: 1000,
    ...GROUP_NAME_RULE,
  })
  group_mapping?: Record<string, string> | null;

  @TextMapField({
    description:
      'Their claims or attributes to `email`, `username`, `groups`, `profile.NAME` or `attributes.NAME`, in place of the usual ones.',
    minLength: 1,
    maxItems: 50,
    pattern: {
      regex: TARGET,
      expects: 'email, username, groups, attributes.NAME, or profile. and a standard claim',
    },
  })
  attribute_mapping?: Record<string, string> | null;

  @TextField({
    description:
      'The claim or attribute that identifies a person for good, in place of the usual one. After a change, those who have signed in are not found again.',
  })
  subject_attribute?: string | null;

  @TextField({ description: "The provider's issuer, exactly as it publishes it.", ...LONG })
  issuer?: string | null;

  @TextField({ description: 'Our client id at the provider.' })
  client_id?: string | null;

  @TextField({ description: 'Our secret there. It is never shown; leave it out to keep it.', ...LONG })
  client_secret?: string | null;

  @TextField({
    description:
      'By default `openid email profile`, and `groups` if groups are used and the provider lists that scope.',
    ...LONG,
  })
  scope?: string | null;

  @TextField({
    description: 'How the secret is sent. By default, in the body if the provider offers that.',
    choices: ['client_secret_basic', 'client_secret_post'],
  })
  token_endpoint_auth_method?: string | null;

  @FlagField({
    description:
      'For a provider that cannot be made to ask again, such as Google. Coming back from it then counts as a fresh sign-in.',
  })
  skip_auth_time_check?: boolean | null;

  @TextField({ description: "Where the provider's SAML metadata is. It is read again every hour.", ...LONG })
  metadata_url?: string | null;

  @TextField({ description: 'In place of `metadata_url`: the XML itself.', maxLength: MAX_XML_BYTES })
  metadata?: string | null;

  @TextField({
    description: 'The NameID format to ask for, as a URN. By default, none is asked for.',
    pattern: {
      regex: /^urn:\S+$/,
      expects: 'a URN, such as urn:oasis:names:tc:SAML:2.0:nameid-format:persistent',
    },
  })
  name_id_format?: string | null;

  @FlagField({ description: 'Sign our requests. They are anyway if the metadata asks for it.' })
  sign_requests?: boolean | null;

  @TextField({
    description:
      'For `ldap`, the directory, as `ldaps://HOST` or `ldap://HOST`. For `github`, an Enterprise server.',
    ...LONG,
  })
  url?: string | null;

  @TextListField({ description: 'More servers of the same directory, tried in turn.', maxItems: 5, ...LONG })
  fallback_urls?: string[] | null;

  @FlagField({ description: 'Use StartTLS on loopback too. Any other `ldap://` server gets it by default.' })
  start_tls?: boolean | null;

  @FlagField({ description: 'Send passwords to `ldap://` servers unencrypted.' })
  allow_clear_text?: boolean | null;

  @TextField({
    description:
      "The authorities to trust for the directory's certificate, as PEM, in place of the usual ones.",
    maxLength: 20_000,
  })
  ca_certificate?: string | null;

  @TextField({ description: 'The account that searches. Without one, searches are anonymous.', ...LONG })
  bind_dn?: string | null;

  @TextField({ description: 'Its password. It is never shown; leave it out to keep it.', ...LONG })
  bind_password?: string | null;

  @TextField({ description: 'People are looked for at any depth below this DN.', ...LONG })
  user_base?: string | null;

  @TextField({
    description: 'An LDAP filter that people must also match. Someone who no longer does counts as removed.',
    ...LONG,
  })
  user_filter?: string | null;

  @TextListField({
    description: 'What people can type. By default `uid`, `sAMAccountName`, `userPrincipalName` and `mail`.',
    maxItems: 10,
    pattern: { regex: /^[A-Za-z][A-Za-z\d-]*$/, expects: "an attribute's name" },
  })
  login_attributes?: string[] | null;

  @TextField({
    description: 'Groups are looked for below this DN. By default, the `dc=` or `o=` parts of `user_base`.',
    ...LONG,
  })
  group_base?: string | null;
}

export type FieldName = keyof ConnectionFields;

/** All but its name and its secret. What is at its default is absent. */
export type ConnectionSettings = Pick<ConnectionFields, 'type'> & {
  [Name in Exclude<FieldName, 'name' | 'type' | 'client_secret' | 'bind_password'>]?: NonNullable<
    ConnectionFields[Name]
  >;
};

interface TypeRules {
  label: string;
  /** Those that only some types have. */
  fields: FieldName[];
  needs: FieldName[];
  secret?: 'client_secret' | 'bind_password';
}

export const TYPE_RULES: Record<ConnectionType, TypeRules> = {
  oidc: {
    label: 'OpenID Connect',
    fields: [
      'issuer',
      'client_id',
      'client_secret',
      'scope',
      'token_endpoint_auth_method',
      'subject_attribute',
      'skip_auth_time_check',
    ],
    needs: ['issuer', 'client_id'],
    secret: 'client_secret',
  },
  saml: {
    label: 'SAML',
    fields: [
      'metadata_url',
      'metadata',
      'name_id_format',
      'sign_requests',
      'subject_attribute',
      'skip_auth_time_check',
    ],
    needs: [],
  },
  ldap: {
    label: 'LDAP',
    fields: [
      'url',
      'bind_dn',
      'bind_password',
      'user_base',
      'fallback_urls',
      'start_tls',
      'allow_clear_text',
      'ca_certificate',
      'user_filter',
      'login_attributes',
      'group_base',
      'subject_attribute',
    ],
    needs: ['url', 'user_base'],
    secret: 'bind_password',
  },
  github: {
    label: 'GitHub',
    fields: ['client_id', 'client_secret', 'url'],
    needs: ['client_id'],
    secret: 'client_secret',
  },
};

export function fieldsOfOtherTypes(type: ConnectionType): FieldName[] {
  const all = Object.values(TYPE_RULES).flatMap(({ fields }) => fields);
  return all.filter((name) => !TYPE_RULES[type].fields.includes(name));
}
