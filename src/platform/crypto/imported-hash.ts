import { createHash, pbkdf2, timingSafeEqual } from 'node:crypto';
import { promisify } from 'node:util';
import { verify as verifyArgon2 } from '@node-rs/argon2';
import { Fault } from '../runtime/errors.js';

export const HASH_ALGORITHMS = ['argon2', 'bcrypt', 'pbkdf2-sha1', 'pbkdf2-sha256', 'pbkdf2-sha512'] as const;

/** Each takes about a second. PBKDF2 runs its rounds once for each block of output, and all of them count. */
const MAX_BCRYPT_COST = 14;
const MAX_ARGON2 = { memoryKiB: 128 * 1024, memoryTimesPasses: 1024 * 1024, lanes: 16 };
const PBKDF2_DIGESTS = {
  sha1: { blockBytes: 20, maxRounds: 6_000_000 },
  sha256: { blockBytes: 32, maxRounds: 4_000_000 },
  sha512: { blockBytes: 64, maxRounds: 2_000_000 },
};

/** A wrong password could match a shorter one. */
const MIN_HASH_BYTES = 16;
const MAX_LENGTH = 1000;

const BCRYPT = /^\$2[aby]\$(\d\d)\$[./A-Za-z\d]{21}[.Oeu][./A-Za-z\d]{30}[.CGKOSWaeimquy26]$/;
const ARGON2 =
  /^(?:argon2)?\$(argon2(?:id|i|d))\$(?:v=(16|19)\$)?m=(\d{1,10}),t=(\d{1,10}),p=(\d{1,10})\$([A-Za-z\d+/]+)=*\$([A-Za-z\d+/]+)=*$/;
/** The PHC string format, and passlib's, which has bare rounds and writes `.` for `+`. */
const PBKDF2 =
  /^\$pbkdf2(?:-(sha1|sha256|sha512))?\$(?:i=)?(\d{1,10})(?:,l=(\d{1,4}))?\$([A-Za-z\d+./]+)=*\$([A-Za-z\d+./]+)=*$/;
/** Django uses the salt as text. */
const DJANGO = /^pbkdf2_(sha1|sha256)\$(\d{1,10})\$([!-#%-~]+)\$([A-Za-z\d+/]+=*)$/;

const UNKNOWN = new Fault(
  'is no whole bcrypt, PBKDF2 or Argon2 hash, such as one that starts with $2b$, $pbkdf2-sha256$ or $argon2id$',
);

const derive = promisify(pbkdf2);

/** A password's or a secret's hash that another server made. */
export class ImportedHash {
  private constructor(
    private readonly algorithm: (typeof HASH_ALGORITHMS)[number],
    /** Proportional to the time that a check takes, within one algorithm. */
    private readonly work: number,
    /** In the usual spelling of its algorithm. */
    readonly text: string,
    readonly matches: (password: string) => Promise<boolean>,
  ) {}

  /** A fault's cause is the rest of a sentence about the hash, and does not quote it. */
  static parse(text: string): ImportedHash | Fault {
    if (text.length > MAX_LENGTH) return UNKNOWN;
    const hash = this.bcrypt(text) ?? this.argon2(text) ?? this.pbkdf2(text) ?? UNKNOWN;
    // Our spelling can be the longer one, and has to be read again.
    return hash instanceof Fault || hash.text.length <= MAX_LENGTH ? hash : UNKNOWN;
  }

  /** Undefined for a hash of our own. */
  static fromStored(stored: string | null | undefined): ImportedHash | undefined {
    if (!stored || stored.startsWith('$')) return undefined;
    const hash = this.parse(stored.slice(stored.indexOf(' ') + 1));
    if (hash instanceof Fault) throw new Error(`A stored hash ${hash.cause}`);
    return hash;
  }

  /** The same for all hashes that take equally long. It sorts by that time. */
  private get cost(): string {
    return `${this.algorithm}:${String(this.work).padStart(8, '0')}`;
  }

  /** The cost in front also marks it as another's: ours are of the password in NFKC, and these of its bytes as typed. */
  get stored(): string {
    return `${this.cost} ${this.text}`;
  }

  /** Recognises the hash after ours has replaced it. Without the salt, it is of no use for guessing. */
  get digest(): Buffer {
    return createHash('sha256').update(this.text).digest().subarray(0, 16);
  }

  private static bcrypt(text: string): ImportedHash | Fault | undefined {
    const cost = Number(BCRYPT.exec(text)?.[1]);
    if (!(cost >= 4)) return undefined;
    if (cost > MAX_BCRYPT_COST) return new Fault(`has a bcrypt cost above ${MAX_BCRYPT_COST}`);
    return new ImportedHash('bcrypt', 2 ** cost, text, async (password) =>
      (await import('@node-rs/bcrypt')).verify(password, text),
    );
  }

  private static argon2(given: string): ImportedHash | Fault | undefined {
    const [, variant, version = '16', m, t, p, salt = '', hash = ''] = ARGON2.exec(given) ?? [];
    const [memory = 0, passes = 0, lanes = 0] = [m, t, p].map(Number);
    const isUsable =
      passes > 0 &&
      lanes > 0 &&
      memory >= 8 * lanes &&
      bytesOf(salt).length >= 8 &&
      bytesOf(salt).length <= 48;
    if (!isUsable || bytesOf(hash).length < MIN_HASH_BYTES || bytesOf(hash).length > 64) return undefined;
    if (
      memory > MAX_ARGON2.memoryKiB ||
      memory * passes > MAX_ARGON2.memoryTimesPasses ||
      lanes > MAX_ARGON2.lanes
    )
      return new Fault('has an Argon2 cost above 128 MiB, 1 GiB over all passes, or 16 lanes');
    const text = `$${variant}$v=${version}$m=${memory},t=${passes},p=${lanes}$${unpadded(bytesOf(salt))}$${unpadded(bytesOf(hash))}`;
    return new ImportedHash('argon2', memory * passes, text, (password) => verifyArgon2(text, password));
  }

  private static pbkdf2(given: string): ImportedHash | Fault | undefined {
    const phc = given.replace(
      DJANGO,
      (_, name: string, rounds: string, salt: string, hash: string) =>
        `$pbkdf2-${name}$${rounds}$${btoa(salt)}$${hash}`,
    );
    const [, name = 'sha1', i, length, encodedSalt = '', encodedHash = ''] = PBKDF2.exec(phc) ?? [];
    const rounds = Number(i);
    const salt = bytesOf(encodedSalt);
    const hash = bytesOf(encodedHash);
    if (
      !(rounds > 0) ||
      salt.length === 0 ||
      hash.length < MIN_HASH_BYTES ||
      Number(length ?? hash.length) !== hash.length
    )
      return undefined;
    const digest = name as keyof typeof PBKDF2_DIGESTS;
    const { blockBytes, maxRounds } = PBKDF2_DIGESTS[digest];
    const work = rounds * Math.ceil(hash.length / blockBytes);
    if (work > maxRounds)
      return new Fault(`has a PBKDF2 cost above ${maxRounds.toLocaleString('en')} rounds of ${digest}`);
    const text = `$pbkdf2-${digest}$i=${rounds},l=${hash.length}$${unpadded(salt)}$${unpadded(hash)}`;
    return new ImportedHash(`pbkdf2-${digest}`, work, text, async (password) =>
      timingSafeEqual(await derive(password, salt, rounds, hash.length, digest), hash),
    );
  }
}

function bytesOf(base64: string): Buffer {
  return Buffer.from(base64.replaceAll('.', '+'), 'base64');
}

function unpadded(bytes: Buffer): string {
  return bytes.toString('base64').replace(/=+$/, '');
}
