import { fieldsOf } from '../../../platform/http/fields.js';
import { Profile } from '../../../users/user-fields.js';
import { SECOND_FACTOR_GROUP } from '../plan.js';
import { foldName } from '../reading/table.js';
import { changed, leftOut, type Note, restriction } from '../report.js';

/** The headings that stand for each field, as `foldName` writes them. */
const HEADINGS = {
  subject: ['subject', 'sub', 'id', 'userid', 'uuid'],
  email: [
    'email',
    'emailaddress',
    'workemail',
    'primaryemail',
    'useremail',
    'mail',
    'emailadresse',
    'adresseemail',
    'courriel',
    'correoelectronico',
  ],
  username: ['username', 'login', 'loginname', 'loginid', 'benutzername'],
  email_verified: ['emailverified', 'verified', 'emailconfirmed'],
  password: ['password', 'passwort', 'motdepasse'],
  password_hash: ['passwordhash', 'hash', 'hashedpassword', 'encryptedpassword', 'passworddigest'],
  must_change_password: ['mustchangepassword'],
  disabled: ['disabled', 'blocked', 'locked', 'suspended', 'inactive', 'banned', 'deleted'],
  enabled: ['enabled', 'active', 'accountenabled', 'aktiv', 'actif'],
  status: ['status', 'accountstatus'],
  groups: ['groups', 'group'],
  roles: ['roles', 'role'],
  attributes: ['attributes'],
  'profile.name': ['fullname', 'displayname'],
  'profile.given_name': ['firstname', 'vorname', 'prenom'],
  'profile.family_name': ['lastname', 'surname', 'nachname'],
  'profile.phone_number': ['phone', 'mobile', 'telephone'],
  'profile.locale': ['language'],
  'profile.zoneinfo': ['timezone'],
};

const PROFILE_FIELDS = Object.keys(fieldsOf(Profile)).filter((name) => name !== 'address');

/** Attributes are shown to administrators, and can go into tokens. */
const SECRET_HEADING =
  /pass|pwd|secret|token|hash|salt|otp|mfa|2fa|recovery|apikey|privatekey|^pw$|^pin$|kennwort|contrasena/;
const BARRING_TIME = /^(deleted|banned|locked|disabled|blocked|suspended|deactivated)(at|on|until|date)$/;
const FACTOR_HEADING = /^[th]?otp|mfa|2fa|2sv|(two|second|multi)(factor|step)/;
const ACCESS_HEADING =
  /delet|banned|lock(ed|out)|suspend|disabled|deactiv|(user|login|account)status|expir|validuntil|approved|gesperrt/;
const ADMIN_HEADING = /^(is)?(admin|administrator|superuser)$/;

/** What a column is: a field's name, `profile.NAME`, `attributes.NAME`, `barred.NAME` for a time that disables, or the reason why it is left out. */
export function meaningOf(heading: string): string | Note {
  if (/^attributes\../.test(heading)) return heading;
  // Google's export has headings such as `Status [READ ONLY]`.
  const folded = foldName(heading.replace(/^profile\.|(?<=.)\[[^[\]]*\]$/g, ''));
  const names = [folded, folded.replace(/^is/, '')];
  const [field] =
    Object.entries(HEADINGS).find(([, known]) => names.some((name) => known.includes(name))) ?? [];
  const claim = PROFILE_FIELDS.find((name) => foldName(name) === folded);
  if (field ?? claim) return field ?? `profile.${claim}`;
  if (BARRING_TIME.test(folded)) return `barred.${heading}`;
  if (FACTOR_HEADING.test(folded))
    return restriction(
      'The column seems to be about a second factor, and was left out. Its users sign in without one.',
      `Give those users the group ${SECOND_FACTOR_GROUP.name}, in a column named groups.`,
    );
  if (ADMIN_HEADING.test(folded))
    return leftOut(
      'An import makes no administrator, so the column was left out.',
      'Make administrators by hand.',
    );
  if (SECRET_HEADING.test(folded))
    return leftOut(
      'The column may hold secrets, and was left out.',
      'Call it password or password_hash if it is that, or attributes.NAME to keep it as it is.',
    );
  return `attributes.${heading}`;
}

export function noteOnAttribute(heading: string): Note {
  return ACCESS_HEADING.test(foldName(heading))
    ? restriction(
        'The column may say who cannot sign in. It became an attribute, and bars no one.',
        'If it does, add a column named disabled.',
      )
    : changed('The column is no field of ours, so it became an attribute.');
}

export function isLoginHeading(heading: string): boolean {
  const meaning = meaningOf(heading);
  return meaning === 'email' || meaning === 'username';
}
