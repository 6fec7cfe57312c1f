import { fieldsOf } from '../../../platform/http/fields.js';
import { Profile } from '../../../users/user-fields.js';
import { foldName } from '../reading/table.js';
import { leftOut, type Note } from '../report.js';

/** The headings that stand for each field, as `foldName` writes them. */
const HEADINGS = {
  subject: ['subject', 'sub', 'id', 'userid', 'uuid'],
  email: ['email', 'emailaddress', 'mail', 'emailadresse', 'adresseemail', 'courriel', 'correoelectronico'],
  username: ['username', 'login', 'loginname', 'user', 'benutzername'],
  email_verified: ['emailverified', 'verified', 'emailconfirmed'],
  password: ['password', 'passwort', 'motdepasse'],
  password_hash: ['passwordhash', 'hash', 'hashedpassword', 'encryptedpassword', 'passworddigest'],
  must_change_password: ['mustchangepassword'],
  disabled: ['disabled', 'blocked', 'locked', 'suspended', 'inactive', 'banned', 'deleted'],
  enabled: ['enabled', 'active', 'accountenabled'],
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
const ADMIN_HEADING = /^(is)?(admin|administrator|superuser)$/;

/** What a column is: a field's name, `profile.NAME`, `attributes.NAME`, or the reason why it is left out. */
export function meaningOf(heading: string): string | Note {
  if (/^attributes\../.test(heading)) return heading;
  const folded = foldName(heading.replace(/^profile\./, ''));
  const names = [folded, folded.replace(/^is/, '')];
  const [field] =
    Object.entries(HEADINGS).find(([, known]) => names.some((name) => known.includes(name))) ?? [];
  const claim = PROFILE_FIELDS.find((name) => foldName(name) === folded);
  if (field ?? claim) return field ?? `profile.${claim}`;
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

export function isLoginHeading(heading: string): boolean {
  const meaning = meaningOf(heading);
  return meaning === 'email' || meaning === 'username';
}
