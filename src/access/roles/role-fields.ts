import { TextField, TextListField } from '../../platform/http/fields.js';
import { Refusal } from '../../platform/http/refusal.js';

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

/** The rules for a new name. Lists of roles need not check them, since they name only roles that exist. */
export function checkRole({ name }: RoleFields): void {
  if (/^\.+$|[\p{Cc}\p{Default_Ignorable_Code_Point}]/u.test(name))
    throw Refusal.invalidField('name', 'must have no invisible characters, and be more than dots');
}

/** The client that a role belongs to. A global role has none. */
export function clientOfRole(name: string): string | undefined {
  const slash = name.indexOf('/');
  return slash < 0 ? undefined : name.slice(0, slash);
}
