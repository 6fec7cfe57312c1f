import type { Environment } from '../../../../platform/config/environment.js';
import type { TotpParameters } from '../../../../users/factors/factor.entity.js';
import { MAX_FACTORS } from '../../../../users/factors/factors.service.js';
import { type PlannedFactor, RESET_ADVICE } from '../../plan.js';
import { Entry } from '../../reading/entry.js';
import { leftOut, type Note } from '../../report.js';
import { isStandIn } from '../../stand-ins.js';
import { factorKey } from '../../writing/user-comparison.js';
import { expanded } from '../placeholders.js';

const TOTP_ALGORITHMS = new Map<string, TotpParameters['algorithm']>([
  ['HmacSHA1', 'SHA1'],
  ['HmacSHA256', 'SHA256'],
  ['HmacSHA512', 'SHA512'],
]);
const BASE32 = 'ABCDEFGHIJKLMNOPQRSTUVWXYZ234567';

interface UserCredentials {
  password?: string;
  hash?: string;
  isTemporary: boolean;
  factors: PlannedFactor[];
  /** The types of second factors that cannot be imported. */
  lost: string[];
}

/** Since version 8 a credential has two JSON texts. Before, it was flat. Files mix both, whatever version they name. */
export function credentialsOfUser(user: Entry, environment: Environment, notes: Note[]): UserCredentials {
  const found: UserCredentials = { isTemporary: false, factors: [], lost: [] };
  for (const credential of user.entries('credentials')) {
    const type = credential.text('type') ?? 'password';
    const secret = credential.has('secretData') ? credential.embedded('secretData') : undefined;
    const data = credential.has('credentialData') ? credential.embedded('credentialData') : credential;
    const value = secret ? secret.text('value') : credential.text('hashedSaltedValue');
    if (type === 'password') {
      found.isTemporary ||= credential.flag('temporary') === true;
      if (value) found.hash ??= hashOf(value, (secret ?? credential).text('salt') ?? '', data, notes);
      else found.password ??= plainPassword(credential.text('value'), environment, notes);
    } else if (type === 'recovery-authn-codes') {
      notes.push(
        leftOut('Their recovery codes were left out.', 'Have them make new ones on their account page.'),
      );
    } else if (type !== 'password-history') {
      const factor = type.startsWith('webauthn')
        ? passkeyOf(type, data, user.text('id'))
        : totpOf(type, value ?? credential.text('value'), data);
      const isSurplus =
        found.factors.length === MAX_FACTORS ||
        (factor?.kind === 'totp' && found.factors.some(({ kind }) => kind === 'totp'));
      const label = credential.text('userLabel')?.slice(0, 60).toWellFormed().replaceAll('\0', '');
      if (!factor) found.lost.push(type);
      else if (isSurplus)
        notes.push(
          leftOut(
            `A user has one authenticator app and ${MAX_FACTORS} factors here. The first were kept.`,
            'Have them use those, or add a passkey.',
          ),
        );
      else if (!found.factors.some((other) => factorKey(other) === factorKey(factor)))
        found.factors.push({ ...factor, name: label || factor.name });
    }
  }
  return found;
}

function plainPassword(
  written: string | undefined,
  environment: Environment,
  notes: Note[],
): string | undefined {
  const password = expanded(written, environment);
  if (password) return password;
  if (written)
    notes.push(
      leftOut(
        'Their password is a placeholder without a value.',
        'Set the variable, and import again with the command.',
      ),
    );
  return undefined;
}

/** In the spelling that `password_hash` takes. */
function hashOf(value: string, salt: string, data: Entry, notes: Note[]): string | undefined {
  const algorithm = data.text('algorithm') ?? 'pbkdf2';
  const rounds = data.text('hashIterations');
  // Several plug-ins keep a whole bcrypt or Argon2 string.
  if (value.startsWith('$')) return value;
  if (/^pbkdf2(-sha256|-sha512)?$/.test(algorithm)) return `$${algorithm}$i=${rounds}$${salt}$${value}`;
  if (algorithm !== 'argon2') {
    notes.push(
      leftOut("Their password's hash is of an algorithm that is not read here.", RESET_ADVICE, algorithm),
    );
    return undefined;
  }
  const parameters = data.entry('additionalParameters');
  const [type = 'id', version, memory, lanes] = ['type', 'version', 'memory', 'parallelism'].map(
    (name) => parameters.texts(name)[0],
  );
  return `$argon2${type}$v=${version === '1.0' ? 16 : 19}$m=${memory},t=${rounds},p=${lanes}$${salt}$${value}`;
}

function totpOf(type: string, value: string | undefined, data: Entry): PlannedFactor | undefined {
  const algorithm = TOTP_ALGORITHMS.get(data.text('algorithm') ?? 'HmacSHA1');
  const digits = data.positive('digits') ?? 6;
  const period = data.positive('period') ?? 30;
  const isTotp = type === 'totp' || (type === 'otp' && (data.text('subType') ?? 'totp') === 'totp');
  const key = data.text('secretEncoding') === 'BASE32' ? fromBase32(value ?? '') : Buffer.from(value ?? '');
  if (
    !isTotp ||
    !algorithm ||
    key.length < 10 ||
    key.length > 256 ||
    isStandIn(value ?? '') ||
    digits < 6 ||
    digits > 8 ||
    period > 300
  )
    return undefined;
  return {
    kind: 'totp',
    name: 'Authenticator app',
    key,
    counter: 0,
    credentialId: null,
    transports: [],
    signsInAlone: false,
    totpParameters: { algorithm, digits, period },
  };
}

/** Keycloak's user handle is the text of the user's id. */
function passkeyOf(type: string, data: Entry, userId: string | undefined): PlannedFactor | undefined {
  const [id, key] = ['credentialId', 'credentialPublicKey'].map((name) =>
    Buffer.from(data.text(name) ?? '', 'base64'),
  );
  if (!userId || !id?.length || id.length > 1023 || !key?.length) return undefined;
  return {
    kind: 'passkey',
    name: 'Passkey',
    key,
    counter: data.positive('counter') ?? 0,
    credentialId: id.toString('base64url'),
    transports: data
      .texts('transports')
      .filter((name) => /^[a-z-]{1,20}$/.test(name))
      .slice(0, 10),
    signsInAlone: type === 'webauthn-passwordless',
    userHandle: Buffer.from(userId).toString('base64url'),
  };
}

function fromBase32(text: string): Buffer {
  if (!/^[A-Z2-7]*=*$/i.test(text)) return Buffer.alloc(0);
  const bits = [...text.toUpperCase().replace(/=+$/, '')]
    .map((sign) => BASE32.indexOf(sign).toString(2).padStart(5, '0'))
    .join('');
  return Buffer.from((bits.match(/.{8}/g) ?? []).map((byte) => parseInt(byte, 2)));
}
