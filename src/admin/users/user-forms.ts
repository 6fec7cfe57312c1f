import { FlagField, TextField } from '../../platform/http/fields.js';
import { NewUser, PASSWORD_RULE } from '../../users/user-fields.js';
import type { FieldLayout } from '../dashboard/field-view.js';
import { FormLayout, type Section } from '../dashboard/form-layout.js';

export class PasswordReset {
  @TextField({ description: 'The new password. One is generated if there is none.', ...PASSWORD_RULE })
  password?: string | null;

  @FlagField({ description: 'They have to choose their own at their next sign-in.' })
  must_change_password?: boolean | null;
}

export const PASSWORD_FORM = new FormLayout(PasswordReset, [
  {
    title: 'New password',
    about:
      'The old password stops working, and all of their sessions and tokens end. Passkeys, other factors and linked providers stay.',
    fields: {
      password: {
        label: 'Password',
        control: 'password',
        hint: 'Leave it empty to have one generated and shown once.',
      },
      must_change_password: 'It is temporary',
    },
  },
]);

const POSTAL_ADDRESS: Section = {
  title: 'Postal address',
  about: 'Given to clients with the `address` scope.',
  folded: true,
  fields: {
    'profile.address.street_address': { label: 'Street', control: 'paragraph', hint: '' },
    'profile.address.locality': { label: 'City', hint: '' },
    'profile.address.region': { label: 'Region', hint: '' },
    'profile.address.postal_code': { label: 'Postal code', hint: '' },
    'profile.address.country': { label: 'Country', hint: '' },
    'profile.address.formatted': { label: 'As on a label', control: 'paragraph', hint: '' },
  },
};

/** Without `admin` for an administrator who cannot make one. */
export type UserAccessFields = Record<'groups' | 'roles', FieldLayout> & { admin?: string };

/** The password and the status of an existing user have actions of their own, which ask first. */
export function userForm(access: UserAccessFields, isNew: boolean): FormLayout<NewUser> {
  const password = {
    label: 'Password',
    control: 'password',
    hint: 'At least 8 characters. Leave it empty, and you can invite them to choose their own.',
  } as const;
  const sections: Section[] = [
    {
      title: 'Account',
      about: 'Who they are, and how they sign in.',
      fields: {
        email: {
          label: 'Email address',
          hint: 'They need an address, a username, or both, and sign in with either.',
        },
        username: { label: 'Username', hint: '' },
        'profile.name': { label: 'Full name', hint: '' },
        ...(isNew && { password }),
        must_change_password: {
          label: 'They must choose a new password',
          hint: 'At their next sign-in, before they reach any app.',
        },
        email_verified: {
          label: 'The address is verified',
          hint:
            'Tick it if you know that the address is theirs. Otherwise apps get `email_verified: false`, and some, ' +
            'such as oauth2-proxy and kube-apiserver, refuse the user.' +
            (isNew ? '' : ' Changing a verified address clears it.'),
        },
      },
    },
    {
      title: 'Access',
      about: 'Groups and roles go into tokens, and decide which clients and scopes they get.',
      fields: { ...access, groups: { ...access.groups, hint: 'They appear in the `groups` claim.' } },
    },
    {
      title: 'Attributes',
      folded: true,
      fields: { attributes: { label: 'Attributes', placeholder: '{ "department": "Sales" }' } },
    },
    POSTAL_ADDRESS,
  ];
  return new FormLayout(NewUser, sections, [
    'password',
    'password_hash',
    'subject',
    'remove_password',
    'remove_email',
    'disabled',
    'admin',
  ]);
}
