import { isDeepStrictEqual } from 'node:util';
import { fits } from '../../../platform/http/fits.js';
import { emailKey } from '../../../users/logins.service.js';
import { type Profile, UserFields } from '../../../users/user-fields.js';
import { hasAddress, loginOf, type User } from '../../../users/user.entity.js';
import type { Values } from '../protocol/attributes.js';
import { ENTERPRISE } from '../protocol/names.js';

type Texts = Partial<Record<string, string>>;

export function userNameIn(resource: object): string {
  return (resource as { userName: string }).userName;
}

/** What stands for a user who was given to a token, so that its provider's look-up finds them. */
export function resourceOf(user: User): Values {
  const emails = hasAddress(user) ? [{ value: user.email, type: 'work', primary: true }] : undefined;
  return { userName: loginOf(user), emails };
}

export function loginsIn(resource: Values): { username: string; email?: string } {
  const username = userNameIn(resource);
  const isAddress = fits(UserFields, 'email', username);
  return { username, email: valueOf(resource.emails) ?? (isAddress ? username : undefined) };
}

/**
 * The fields that follow from a change of the resource. What the provider has not changed stays as it is here,
 * and it takes away only what it gave.
 */
export function changedFields(resource: Values, old?: { resource: Values; user: User }): UserFields {
  const { username, email } = loginsIn(resource);
  const before = old && loginsIn(old.resource);
  const fields: UserFields = {};
  if (!isSameLogin(username, before?.username) || before?.username === old?.user.username)
    fields.username = username;
  if (email && !isSameLogin(email, before?.email)) fields.email = email;
  if (!email && old && isSameLogin(old.user.email, before?.email)) {
    fields.remove_email = true;
    fields.username = username;
  }
  const profile = merged({ ...old?.user.profile }, old && profileIn(old.resource), profileIn(resource));
  if (profile) fields.profile = verifiedOnlyIfSame(profile, old?.user.profile);
  const attributes = merged(
    { ...old?.user.attributes },
    old && attributesIn(old.resource),
    attributesIn(resource),
  );
  if (attributes) fields.attributes = attributes;
  return fields;
}

/** The members of the profile that the provider gives. */
export function profileNamesIn(resource: Values): string[] {
  return Object.entries(profileIn(resource)).flatMap(([name, value]) => (value === undefined ? [] : name));
}

function isSameLogin(one: string, other: string | undefined): boolean {
  return other !== undefined && emailKey(one) === emailKey(other);
}

/** @returns nothing if the provider changed none of it */
function merged(held: Values, before: Values = {}, after: Values): Values | undefined {
  const changed = Object.keys(after).filter((name) => !isDeepStrictEqual(before[name], after[name]));
  for (const name of changed) {
    if (after[name] !== undefined) held[name] = after[name];
    else if (isDeepStrictEqual(held[name], before[name])) delete held[name];
  }
  return changed.length > 0 ? held : undefined;
}

function verifiedOnlyIfSame(profile: Profile, old: Profile | undefined): Profile {
  return profile.phone_number === old?.phone_number
    ? profile
    : { ...profile, phone_number_verified: undefined };
}

function profileIn(resource: Values): Values {
  const name = (resource.name ?? {}) as Texts;
  const language = (resource.locale ?? resource.preferredLanguage) as string | undefined;
  const joined = [name.givenName, name.familyName].filter(Boolean).join(' ');
  return {
    name: resource.displayName ?? name.formatted ?? (joined || undefined),
    given_name: name.givenName,
    family_name: name.familyName,
    middle_name: name.middleName,
    nickname: resource.nickName,
    profile: resource.profileUrl,
    picture: valueOf(resource.photos),
    zoneinfo: resource.timezone,
    // Okta writes en_US, and `preferredLanguage` may be a whole Accept-Language header.
    locale: language?.split(/[,;]/, 1)[0]?.trim().replaceAll('_', '-') || undefined,
    phone_number: valueOf(resource.phoneNumbers),
    address: addressIn(preferred(resource.addresses as Values[] | undefined)),
  };
}

function addressIn({ formatted, streetAddress, locality, region, postalCode, country }: Values = {}):
  Values | undefined {
  const parts = {
    formatted,
    street_address: streetAddress,
    locality,
    region,
    postal_code: postalCode,
    country,
  };
  const entries = Object.entries(parts).filter(([, part]) => part !== undefined);
  return entries.length > 0 ? Object.fromEntries(entries) : undefined;
}

function attributesIn({ title, userType, [ENTERPRISE]: enterprise = {} }: Values): Values {
  const { employeeNumber, costCenter, organization, division, department, manager } = enterprise as Values;
  const managerId = (manager as Texts | undefined)?.value;
  return {
    title,
    userType,
    employeeNumber,
    costCenter,
    organization,
    division,
    department,
    manager: managerId,
  };
}

function valueOf(list: unknown): string | undefined {
  const items = (list as Values[] | undefined)?.filter(({ value }) => value !== undefined);
  return preferred(items)?.value as string | undefined;
}

function preferred(items: Values[] = []): Values | undefined {
  const isForWork = ({ type }: Values): boolean => String(type).toLowerCase() === 'work';
  return items.find(({ primary }) => primary) ?? items.find(isForWork) ?? items[0];
}
