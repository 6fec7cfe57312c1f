import { isoCBOR } from '@simplewebauthn/server/helpers';
import { createHash, createHmac, generateKeyPairSync, randomBytes, sign } from 'node:crypto';
import { Secret } from 'otpauth';
import type { TestUser } from './api.js';
import type { Answer, Fields } from './http.js';
import type { Portico } from './portico.js';
import type { Visitor } from './visitor.js';

export const problemOn = (page: Answer) => page.html.querySelector('[role=alert]')?.textContent;
export const headingOf = (page: Answer) => page.html.querySelector('h1')?.textContent;
export const recoveryCodesOn = (page: Answer) =>
  page.html.querySelectorAll('.codes code').map((code) => code.text);

export function follow(visitor: Visitor, page: Answer, text: string): Promise<Answer> {
  const link = page.html.querySelectorAll('a').find((candidate) => candidate.text.trim() === text);
  if (!link) throw new Error(`No link "${text}" on "${headingOf(page)}": ${problemOn(page)}`);
  return visitor.open(link.getAttribute('href'));
}

export async function signedIn(
  portico: Portico,
  user: TestUser,
  headers?: Record<string, string>,
): Promise<Visitor> {
  const visitor = portico.visitor(headers);
  await visitor.signIn(user);
  return visitor;
}

/** RFC 6238, worked out here so that the server's library is not checked against itself. */
export function totpCode(key: string, nowMs: number): string {
  const step = Buffer.alloc(8);
  step.writeBigUInt64BE(BigInt(Math.floor(nowMs / 30_000)));
  const digest = createHmac('sha1', Secret.fromBase32(key).bytes).update(step).digest();
  return String((digest.readUInt32BE(digest[19] & 15) & 0x7fffffff) % 1e6).padStart(6, '0');
}

/** An authenticator app, on the server's clock. */
export class App {
  recoveryCodes: string[];
  /** The reply to setting it up. */
  done: Answer;

  constructor(
    private readonly portico: Portico,
    readonly key: string,
  ) {}

  static async enrol(portico: Portico, visitor: Visitor, page?: Answer): Promise<App> {
    page ??= await visitor.open('/auth/second-factor/totp?return_to=/account');
    const app = new App(portico, page.html.querySelector('#key').text);
    app.done = await visitor.submit(page, { code: app.code() });
    app.recoveryCodes = recoveryCodesOn(app.done);
    return app;
  }

  code(offsetSeconds = 0): string {
    return totpCode(this.key, this.portico.clock.now() + offsetSeconds * 1000);
  }

  /** Moves the clock to a code that has not been used. */
  nextCode(): string {
    this.portico.clock.advance(30);
    return this.code();
  }

  wrongCode(): string {
    const near = [-60, -30, 0, 30, 60].map((offset) => this.code(offset));
    return ['000000', '111111', '222222', '333333', '444444', '555555'].find((code) => !near.includes(code));
  }
}

const PASSKEY_FORM = 'form[data-passkey]';
const sha256 = (data: string | Buffer) => createHash('sha256').update(data).digest();
const base64url = (bytes: Uint8Array) => Buffer.from(bytes).toString('base64url');

/** A passkey in software, whose fields a test can change to make it misbehave. */
export class Passkey {
  id = randomBytes(16);
  keys = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  counter = 0;
  verifiesUser = true;
  /** Such a passkey keeps no counter. */
  synced = false;
  origin?: string;
  userHandle?: string;
  attestation: [string, Map<string, unknown>] = ['none', new Map()];

  constructor(traits: Partial<Passkey> = {}) {
    Object.assign(this, traits);
  }

  get coseKey(): Buffer {
    const { x, y } = this.keys.publicKey.export({ format: 'jwk' });
    const [xBytes, yBytes] = [x, y].map((part) => Buffer.from(part, 'base64url'));
    return Buffer.from(
      isoCBOR.encode(
        new Map<number, never>([
          [1, 2],
          [3, -7],
          [-1, 1],
          [-2, xBytes],
          [-3, yBytes],
        ] as never),
      ),
    );
  }

  async enrol(visitor: Visitor, fields: Fields = {}, page?: Answer): Promise<Answer> {
    page ??= await visitor.open('/auth/second-factor/passkey?return_to=/account');
    const { rp, user, challenge } = optionsOn(page);
    this.userHandle = user.id;

    const credential = [Buffer.alloc(16), Buffer.from([0, this.id.length]), this.id, this.coseKey];
    const authData = Buffer.concat([this.authenticatorData(rp.id, 0x40), ...credential]);
    const [fmt, attStmt] = this.attestation;
    const attestationObject = isoCBOR.encode(new Map(Object.entries({ fmt, attStmt, authData })) as never);
    const response = {
      clientDataJSON: base64url(this.clientData('webauthn.create', challenge, page)),
      attestationObject: base64url(attestationObject),
      transports: ['internal'],
    };
    return visitor.submit(page, { credential: this.credential(response), ...fields }, PASSKEY_FORM);
  }

  async use(visitor: Visitor, page?: Answer): Promise<Answer> {
    page ??= await visitor.open('/auth/login?return_to=/account');
    return visitor.submit(page, { credential: this.assertion(page) }, PASSKEY_FORM);
  }

  assertion(page: Answer): string {
    const { rpId, challenge } = optionsOn(page);
    if (!this.synced) this.counter++;
    const data = this.authenticatorData(rpId);
    const clientData = this.clientData('webauthn.get', challenge, page);
    return this.credential({
      clientDataJSON: base64url(clientData),
      authenticatorData: base64url(data),
      signature: base64url(sign('sha256', Buffer.concat([data, sha256(clientData)]), this.keys.privateKey)),
      userHandle: this.userHandle,
    });
  }

  private authenticatorData(rpId: string, moreFlags = 0): Buffer {
    const rest = Buffer.from([
      0x01 | (this.verifiesUser ? 0x04 : 0) | (this.synced ? 0x18 : 0) | moreFlags,
      0,
      0,
      0,
      0,
    ]);
    rest.writeUInt32BE(this.counter, 1);
    return Buffer.concat([sha256(rpId), rest]);
  }

  private clientData(type: string, challenge: string, page: Answer): Buffer {
    return Buffer.from(JSON.stringify({ type, challenge, origin: this.origin ?? new URL(page.url).origin }));
  }

  private credential(response: object): string {
    const id = base64url(this.id);
    return JSON.stringify({ id, rawId: id, type: 'public-key', response, clientExtensionResults: {} });
  }
}

function optionsOn(page: Answer) {
  return JSON.parse(page.html.querySelector(PASSKEY_FORM).getAttribute('data-passkey'));
}
