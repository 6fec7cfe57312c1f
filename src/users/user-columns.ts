import { type FieldDefinition, fieldsOf } from '../platform/http/fields.js';
import { Refusal } from '../platform/http/refusal.js';
import { sortedSet } from '../platform/runtime/name-lists.js';
import { identifiersFor } from './subjects.js';
import { changesPassword, checkUserFields, missingLogin, unverifiable, UserFields } from './user-fields.js';
import {
  addressOf,
  hasAddress,
  hasLogin,
  NO_ADDRESS,
  noAddress,
  normaliseEmail,
  type User,
} from './user.entity.js';

// Each field of `UserFields` is stored in the entity's property of the same name, in camel case.

/** These say what to do with the password or the address, and are not stored as they are. */
const NOT_STORED = ['password', 'password_hash', 'remove_password', 'remove_email'] as const;

/** Programs rely on null leaving these as they are, so only an empty value clears them. Null clears any other. */
const KEPT_BY_NULL: readonly string[] = ['email', 'email_verified', 'admin', 'disabled', 'groups', 'profile'];

type CamelCase<Name extends string> = Name extends `${infer Head}_${infer Rest}`
  ? `${Head}${Capitalize<CamelCase<Rest>>}`
  : Name;

type StoredField = Exclude<keyof UserFields, (typeof NOT_STORED)[number]>;

/** A field without its property in `User` does not compile here. */
type FieldColumns = Pick<User, CamelCase<StoredField>>;

export type StoredUserFields = {
  [Name in StoredField]: Name extends 'email' ? string | null : User[CamelCase<Name> & keyof User];
};

export const STORED_USER_FIELDS = Object.entries(fieldsOf(UserFields))
  .filter(([name]) => !NOT_STORED.some((other) => other === name))
  .map(([name, definition]) => ({
    name: name as StoredField,
    column: name.replace(/_(.)/g, (_, letter: string) => letter.toUpperCase()) as keyof FieldColumns,
    definition,
    isKeptByNull: KEPT_BY_NULL.includes(name),
    isNullable: !KEPT_BY_NULL.includes(name) && emptyValueOf(definition) === null,
  }));

/** A user before any field is applied. */
export function blankUser(subject: string | null | undefined, now: Date): User {
  return Object.assign(emptyColumns(), identifiersFor(subject), {
    hasGivenSubject: Boolean(subject),
    email: noAddress(),
    passwordHash: null,
    passwordOrigin: null,
    hasSecondFactor: false,
    selfRegistered: false,
    acceptedTerms: null,
    exposedToLimited: false,
    createdAt: now,
    updatedAt: now,
  });
}

/** What a new user has, until a field says otherwise. */
export function emptyColumns(): FieldColumns {
  const entries = STORED_USER_FIELDS.map(({ column, definition }) => [column, emptyValueOf(definition)]);
  return Object.fromEntries(entries) as FieldColumns;
}

/** The columns that the given fields set or clear on this user, apart from the password's hash. */
export function changedColumns(fields: UserFields, user: User): Partial<User> {
  checkUserFields(fields);
  const columns: Partial<User> = columnsOf(fields);
  if (columns.email) columns.email = normaliseEmail(columns.email);
  else if (fields.remove_email && hasAddress(user)) columns.email = noAddress();
  if (columns.username) columns.username = columns.username.normalize('NFC');
  if (columns.groups) columns.groups = sortedSet(columns.groups);
  if (columns.roles) columns.roles = sortedSet(columns.roles);
  if (columns.email && columns.email !== user.email) columns.emailVerified ??= false;
  if (changesPassword(fields)) columns.mustChangePassword ??= false;

  const result = { ...user, ...columns };
  // A provider may have given neither. That is no reason to refuse other changes.
  if (!hasLogin(result) && (fields.remove_email || user.username)) throw missingLogin();
  if (!hasLogin(result) && result.mustChangePassword)
    throw Refusal.invalidField('must_change_password', 'needs a user who has an address or a username');
  if (result.username && fields.email && result.email !== user.email && !hasAddress(result))
    throw Refusal.invalidField('email', `cannot end in ${NO_ADDRESS}; leave it out instead`);
  if (fields.email_verified && addressOf(result) === null) throw unverifiable();
  return columns;
}

function columnsOf(fields: UserFields): Partial<FieldColumns> {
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
  return { ...Object.fromEntries(entries), email: addressOf(user) } as StoredUserFields;
}

function emptyValueOf({ schema: { type }, nested }: FieldDefinition): unknown {
  if (type === 'boolean') return false;
  if (type === 'array') return [];
  return nested || type === 'object' ? {} : null;
}
