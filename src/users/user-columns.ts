import { type FieldDefinition, fieldsOf } from '../platform/http/fields.js';
import { UserFields } from './user-fields.js';
import type { User } from './user.entity.js';

// Each field of `UserFields` is stored in the entity's property of the same name, in camel case.

/** These say what to do with the password, and are not stored as they are. */
const NOT_STORED = ['password', 'remove_password'] as const;

/** Programs rely on null leaving these as they are, so only an empty value clears them. Null clears any other. */
const KEPT_BY_NULL: readonly string[] = ['email', 'email_verified', 'admin', 'disabled', 'groups', 'profile'];

type CamelCase<Name extends string> = Name extends `${infer Head}_${infer Rest}`
  ? `${Head}${Capitalize<CamelCase<Rest>>}`
  : Name;

type StoredField = Exclude<keyof UserFields, (typeof NOT_STORED)[number]>;

/** A field without its property in `User` does not compile here. */
type FieldColumns = Pick<User, CamelCase<StoredField>>;

export type StoredUserFields = { [Name in StoredField]: User[CamelCase<Name> & keyof User] };

export const STORED_USER_FIELDS = Object.entries(fieldsOf(UserFields))
  .filter(([name]) => !NOT_STORED.some((other) => other === name))
  .map(([name, definition]) => ({
    name: name as StoredField,
    column: name.replace(/_(.)/g, (_, letter: string) => letter.toUpperCase()) as keyof FieldColumns,
    definition,
    isKeptByNull: KEPT_BY_NULL.includes(name),
    isNullable: !KEPT_BY_NULL.includes(name) && emptyValueOf(definition) === null,
  }));

/** What a new user has, until a field says otherwise. */
export function emptyColumns(): FieldColumns {
  const entries = STORED_USER_FIELDS.map(({ column, definition }) => [column, emptyValueOf(definition)]);
  return Object.fromEntries(entries) as FieldColumns;
}

/** The columns that the given fields set or clear. */
export function columnsOf(fields: UserFields): Partial<FieldColumns> {
  const entries = STORED_USER_FIELDS.flatMap(({ name, column, definition, isKeptByNull }) => {
    const value = fields[name];
    if (value === undefined || (value === null && isKeptByNull)) return [];
    return [[column, value ?? emptyValueOf(definition)]];
  });
  return Object.fromEntries(entries) as Partial<FieldColumns>;
}

/** Under the names of the fields that set them, as forms, the API, the audit log and the exported file show them. */
export function userFieldsOf(user: User): StoredUserFields {
  const entries = STORED_USER_FIELDS.map(({ name, column }) => [name, user[column]]);
  return Object.fromEntries(entries) as StoredUserFields;
}

function emptyValueOf({ schema: { type }, nested }: FieldDefinition): unknown {
  if (type === 'boolean') return false;
  if (type === 'array') return [];
  return nested || type === 'object' ? {} : null;
}
