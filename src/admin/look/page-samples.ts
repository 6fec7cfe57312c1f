import { type ProfileFieldView, viewOfField } from '../../account/profile/profile-fields.js';
import { offers } from '../../platform/config/groups/account.settings.js';
import { Settings } from '../../platform/config/settings.js';
import { text, Text, type TextId } from '../../platform/i18n/text.js';
import { describeDevice } from '../../sessions/device-name.js';
import { PASSWORD_RULE } from '../../users/user-fields.js';

export const SAMPLE_LOGIN = 'ada@example.com';

/** What a sample takes from this server. */
export interface SampleFacts {
  settings: Settings;
  now: Date;
  clientName: string;
  scopes: { name: string; description?: string }[];
  providers: { label: string; href: string }[];
  offersSignUp: boolean;
}

interface PageSample {
  label: string;
  /** Its template, below `src/`. A test finds any that has no sample. */
  file: string;
  /** It never has a client's look. */
  isWithoutApp?: boolean;
  data?: (facts: SampleFacts) => object;
}

const NOWHERE = '#';
const REQUEST_ID = '00000000-0000-4000-8000-000000000000';
const PASSKEY = { options: '{}', state: '', host: 'example.com' };

export function commonSample({ clientName, providers }: SampleFacts): object {
  return {
    clientName,
    providers,
    login: SAMPLE_LOGIN,
    email: SAMPLE_LOGIN,
    requestId: REQUEST_ID,
    minLength: PASSWORD_RULE.minLength,
    signInLink: NOWHERE,
    switchAccountLink: NOWHERE,
  };
}

function signIn({ settings, offersSignUp }: SampleFacts): object {
  return {
    passkey: PASSKEY,
    forgotLink: NOWHERE,
    codeLink: settings.emailCodes && NOWHERE,
    signUpLink: offersSignUp && NOWHERE,
  };
}

function finish({ settings }: SampleFacts): object {
  return {
    fields: settings.signUpFields.map((name) => viewOfField(name, undefined)),
    termsUrl: settings.signUpTermsUrl,
    otherWayLink: NOWHERE,
  };
}

function profileFields({ selfServiceFields }: Settings): ProfileFieldView[] {
  const choices = (['locale', 'zoneinfo'] as const).map((name) => ({
    ...viewOfField(name, undefined),
    options: [{ value: '-', label: '…' }],
  }));
  return [...selfServiceFields.map((name) => viewOfField(name, undefined)), ...choices];
}

function account({ settings, now, clientName, scopes }: SampleFacts): object {
  const hasProfile = offers(settings, 'profile');
  const shown = profileFields(settings).filter(({ options }) =>
    options ? offers(settings, 'language') : hasProfile,
  );
  return {
    profile: shown.map(({ label, options }) => ({
      label,
      unset: text(options ? 'account.automatic' : 'account.not_given'),
    })),
    profileTitle: text(hasProfile ? 'account.profile' : 'account.language'),
    emailVerified: true,
    hasLogin: true,
    hasPassword: true,
    passkeysWork: true,
    factors: [{ kind: 'passkey', name: 'YubiKey', signsInAlone: true, createdAt: now }],
    recoveryCodes: 10,
    showProviders: true,
    identities: [{ provider: 'GitHub', label: SAMPLE_LOGIN, usable: true }],
    sessions: [true, false].map((current) => ({
      current,
      device: describeDevice('Firefox/1 Linux'),
      address: '192.0.2.1',
      authenticatedAt: now,
    })),
    apps: [{ name: clientName, scopes: scopes.map(({ name, description }) => description || name) }],
    mayChangeEmail: offers(settings, 'email'),
    mayDownload: offers(settings, 'download'),
    mayDelete: offers(settings, 'delete'),
    showData: offers(settings, 'download') || offers(settings, 'delete'),
  };
}

function message(title: TextId, words: Text | undefined, next: TextId): Pick<PageSample, 'file' | 'data'> {
  return {
    file: 'sign-in/message.hbs',
    data: () => ({ title: text(title), text: words, next: { label: text(next), href: NOWHERE } }),
  };
}

export const PAGE_SAMPLES: Record<string, PageSample> = {
  'sign-in': { label: 'Sign-in', file: 'sign-in/login.hbs', data: signIn },
  'sign-in-refused': {
    label: 'Sign-in, with a wrong password',
    file: 'sign-in/login.hbs',
    data: (facts) => ({ ...signIn(facts), problem: { reason: text('login.wrong'), requestId: REQUEST_ID } }),
  },
  code: { label: 'Mailed code: asking for one', file: 'sign-in/codes/ask-code.hbs' },
  'code-check': {
    label: 'Mailed code: entering it',
    file: 'sign-in/codes/enter-code.hbs',
    data: () => ({ loginHint: SAMPLE_LOGIN }),
  },
  'sign-up': { label: 'Sign-up', file: 'account/sign-up/sign-up.hbs' },
  'sign-up-sent': {
    label: 'Sign-up: mail sent',
    ...message('page.check_mail', text('sign_up.sent', { email: SAMPLE_LOGIN }), 'action.back_to_sign_in'),
  },
  'sign-up-password': { label: 'Sign-up: with a password', file: 'account/sign-up/finish.hbs', data: finish },
  'sign-up-passkey': {
    label: 'Sign-up: with a passkey',
    file: 'account/sign-up/finish.hbs',
    data: (facts) => ({ ...finish(facts), passkey: PASSKEY }),
  },
  'sign-up-done': {
    label: 'Sign-up: done in another browser',
    ...message(
      'sign_up.done',
      text('sign_up.done_elsewhere', { login: SAMPLE_LOGIN }),
      'action.go_to_account',
    ),
  },
  'forgot-password': { label: 'Forgotten password', file: 'account/links/forgot-password.hbs' },
  'forgot-password-sent': {
    label: 'Forgotten password: mail sent',
    ...message('page.check_mail', text('reset.sent'), 'action.back_to_sign_in'),
  },
  'new-password': {
    label: 'New password',
    file: 'account/new-password.hbs',
    data: () => ({ title: text('password.choose_new'), replaces: true }),
  },
  'password-saved': {
    label: 'New password: saved',
    ...message('password.saved', text('password.replaced'), 'action.sign_in'),
  },
  'second-factor': {
    label: 'Second factor',
    file: 'sign-in/factors/second-factor.hbs',
    data: () => ({ hasApp: true, passkey: PASSKEY }),
  },
  'choose-factor': {
    label: 'Second factor: choosing one',
    file: 'sign-in/factors/choose-factor.hbs',
    data: () => ({ passkeyLink: NOWHERE, totpLink: NOWHERE }),
  },
  'add-passkey': {
    label: 'Second factor: adding a passkey',
    file: 'sign-in/factors/add-passkey.hbs',
    data: () => ({ passkey: PASSKEY }),
  },
  'add-totp': {
    label: 'Second factor: adding an app',
    file: 'sign-in/factors/add-totp.hbs',
    data: () => ({
      qrCode: `data:image/svg+xml,${encodeURIComponent('<svg xmlns="http://www.w3.org/2000/svg" width="200" height="200"><path d="M0 0h200v200H0z" fill="#868da1"/></svg>')}`,
      uri: NOWHERE,
      key: '2345 6723 4567 2345',
    }),
  },
  'recovery-codes': {
    label: 'Second factor: recovery codes',
    file: 'sign-in/factors/recovery-codes.hbs',
    data: () => ({ codes: Array<string>(10).fill('0000-0000-0000'), download: NOWHERE, next: NOWHERE }),
  },
  consent: {
    label: 'Consent',
    file: 'oauth/authorize/consent.hbs',
    data: ({ scopes }) => ({ scopes, destination: { name: 'app.example.com' } }),
  },
  expired: {
    label: 'Expired sign-in',
    file: 'oauth/authorize/ended.hbs',
    data: () => ({ title: text('request.expired'), restartId: '-', clientLink: NOWHERE }),
  },
  returning: { label: 'Returning to the app', file: 'oauth/authorize/form-post.hbs' },
  device: {
    label: 'Device: entering its code',
    file: 'oauth/device/enter-code.hbs',
    isWithoutApp: true,
    data: () => ({ switchAccountLink: undefined }),
  },
  'device-connected': {
    label: 'Device: connected',
    file: 'oauth/device/decided.hbs',
    data: () => ({ title: text('device.connected'), allowed: true }),
  },
  'link-provider': {
    label: 'Linking a provider',
    file: 'social/join.hbs',
    data: () => ({ label: 'GitHub' }),
  },
  'sign-out': { label: 'Sign-out', file: 'sign-in/logout.hbs', isWithoutApp: true },
  'sign-out-by-app': {
    label: 'Sign-out, asked for by an app',
    file: 'oauth/logout/end-session.hbs',
    data: () => ({ title: text('logout.title') }),
  },
  home: {
    label: 'Start page',
    file: 'sign-in/home.hbs',
    isWithoutApp: true,
    data: () => ({ title: text('home.title'), login: undefined }),
  },
  account: { label: 'Account', file: 'account/account.hbs', isWithoutApp: true, data: account },
  profile: {
    label: 'Account: profile',
    file: 'account/profile/profile.hbs',
    isWithoutApp: true,
    data: ({ settings }) => ({ title: text('account.edit_profile'), fields: profileFields(settings) }),
  },
  'verify-email': {
    label: 'Account: verifying the address',
    file: 'account/links/verify-email.hbs',
    isWithoutApp: true,
  },
  'change-email': {
    label: 'Account: changing the address',
    file: 'account/email/change-email.hbs',
    isWithoutApp: true,
  },
  'confirm-email': {
    label: 'Account: confirming the new address',
    file: 'account/email/confirm-email.hbs',
    isWithoutApp: true,
    data: () => ({ email: 'new@example.com' }),
  },
  'delete-account': {
    label: 'Account: deleting it',
    file: 'account/data/delete-account.hbs',
    isWithoutApp: true,
  },
  error: {
    label: 'Error',
    file: 'platform/views/error.hbs',
    data: () => ({ title: text('error.title_404'), reason: text('error.no_page'), code: 'not_found' }),
  },
};
