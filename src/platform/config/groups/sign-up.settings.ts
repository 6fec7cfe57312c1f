import { domainToASCII } from 'node:url';
import { listOf, oneOf, type SettingGroup, type SettingType, someOf, text, url } from '../setting-kinds.js';
import { OWN_PROFILE_FIELDS } from './account.settings.js';

const domain: SettingType<string> = {
  expects: 'a domain without @ or *, such as example.com',
  parse: (value) => /^[a-z\d-]+(\.[a-z\d-]+)*$/.exec(/[/?#\\]/.test(value) ? '' : domainToASCII(value))?.[0],
};

/** A group's name may have spaces in it. */
const groupNames: SettingType<string[]> = {
  expects: 'a comma-separated list of at most 100 group names, each one line of at most 100 characters',
  parse(value) {
    const names = value.split(',').flatMap((name) => name.trim() || []);
    return names.length <= 100 && names.every((name) => /^.{1,100}$/.test(name)) ? names : undefined;
  },
};

export const signUpSettings = {
  title: 'Sign-up',
  settings: {
    signUp: {
      kind: oneOf('closed', 'open'),
      default: 'closed',
      description: 'With `open`, people can [create an account](sign-up.md) for an address that they prove.',
    },
    signUpDomains: {
      kind: someOf(domain),
      defaultNote: 'any',
      description: 'Only addresses at these domains can sign up. A subdomain has to be listed itself.',
    },
    signUpClients: {
      kind: someOf(text()),
      defaultNote: 'any',
      description: 'Sign-up is offered only on the way to the clients with these ids.',
    },
    signUpFields: {
      kind: listOf(oneOf(...OWN_PROFILE_FIELDS)),
      default: '',
      description:
        'The profile fields that a new user must fill in, of those that `OAUTH2_SELF_SERVICE_FIELDS` can have.',
    },
    signUpTermsUrl: {
      kind: url('http', 'https'),
      description: 'The page with the terms that a new user must accept.',
    },
    signUpGroups: {
      kind: groupNames,
      default: '',
      description:
        'The groups that a new user is put in. One whose members administer this server is left out.',
    },
  },
} satisfies SettingGroup;
