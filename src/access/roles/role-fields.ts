import { TextField, TextListField } from '../../platform/http/fields.js';

const ROLE_NAME_RULE = {
  maxLength: 200,
  pattern: {
    regex: /^(?:[\w.~@:-]+\/)?[^\s,/](?:[^,/\r\n]*[^\s,/])?$/,
    expects: 'ROLE or CLIENT_ID/ROLE, on one line and without commas or outer spaces',
  },
};

export function RoleListField(description: string): PropertyDecorator {
  return TextListField({ description, maxItems: 1000, ...ROLE_NAME_RULE });
}

export class RoleFields {
  @TextField({
    description: 'The name in the `roles` claim. `shop/editor` is a role of the client `shop`.',
    required: true,
    example: 'manager',
    ...ROLE_NAME_RULE,
  })
  name!: string;

  @TextField({ description: 'What the role is for.', minLength: 0 })
  description?: string | null;

  @RoleListField('The roles that its holders have too.')
  includes?: string[] | null;
}

/** The client that a role belongs to. A global role has none. */
export function clientOfRole(name: string): string | undefined {
  const slash = name.indexOf('/');
  return slash < 0 ? undefined : name.slice(0, slash);
}
