import { createSecretKey, KeyObject, randomBytes } from 'node:crypto';
import fc from 'fast-check';
import { generateKeyPair, SignJWT } from 'jose';
import { findRedirectFault, isRegisteredRedirect } from '../../src/clients/redirect-uris.js';
import { findUrlFault } from '../../src/clients/registration/metadata-documents.service.js';
import { parseBasic } from '../../src/oauth/client-auth/secret.methods.js';
import { newUserCode, normaliseUserCode } from '../../src/oauth/device/user-code.js';
import { parseDotEnv } from '../../src/platform/config/dot-env.js';
import { loadSettings } from '../../src/platform/config/load-settings.js';
import { SETTING_GROUPS, variableName } from '../../src/platform/config/settings.js';
import { decodeText } from '../../src/platform/config/text-file.js';
import { Refusal } from '../../src/platform/http/refusal.js';
import { RequestParams } from '../../src/platform/http/request-params.js';
import { withQuery } from '../../src/platform/http/site.js';
import { TrustedProxies } from '../../src/platform/http/trusted-proxies.js';
import { isPublicAddress } from '../../src/platform/outbound/address-rule.js';
import { OperatorError } from '../../src/platform/runtime/errors.js';
import { readPurpose } from '../../src/sign-in/sign-in-links.service.js';
import { verifiedPayload } from '../../src/tokens/signature.js';

fc.configureGlobal({ seed: 6749, numRuns: 500 });

const anyText = fc.string({ unit: 'binary', minLength: 1 });
const urlPieces = fc.array(
  fc.constantFrom(
    '/',
    '//',
    '\\',
    '.',
    '..',
    '%2e',
    '%2f',
    ':',
    '@',
    '?',
    '#',
    '\t',
    '8080',
    'cb',
    'evil.example',
  ),
  { maxLength: 8 },
);
const urlish = urlPieces.map((pieces) => pieces.join(''));
const formEncode = (text) => new URLSearchParams({ v: text }).toString().slice(2);

test('Basic credentials survive form-encoding, and no header makes the parser throw', () => {
  fc.assert(
    fc.property(anyText, anyText, (clientId, secret) => {
      expect(parseBasic(`Basic ${btoa(`${formEncode(clientId)}:${formEncode(secret)}`)}`)).toMatchObject({
        clientId,
        secret,
      });
      expect(() =>
        parseBasic(`Basic ${Buffer.from(`${clientId}:%${secret}`).toString('base64')}`),
      ).not.toThrow();
    }),
  );
});

test('a value survives the trip through a query, unless it holds NUL', () => {
  fc.assert(
    fc.property(anyText, (state) => {
      const read = () => new RequestParams(withQuery('/cb?a=1', { state }).split('?')[1]).get('state');
      if (state.includes('\0')) expect(read).toThrow(Refusal);
      else expect(read()).toBe(state);
    }),
  );
});

test('a redirect URI that matches differs at most in its port', () => {
  fc.assert(
    fc.property(urlish, urlish, (middle, end) => {
      const uri = `http://localhost${middle}/cb${end}`;
      if (!isRegisteredRedirect(uri, ['http://localhost/cb'])) return;
      expect(Object.assign(new URL(uri), { port: '' }).href).toBe('http://localhost/cb');
    }),
  );
});

test('an http URI that a client may register leads to loopback', () => {
  fc.assert(
    fc.property(urlish, (rest) => {
      const uri = `http://localhost${rest}`;
      if (!findRedirectFault(uri, { appSchemes: true, httpOffLoopback: false }))
        expect(new URL(uri).hostname).toBe('localhost');
    }),
  );
});

test('return_to never leaves the server', () => {
  fc.assert(
    fc.property(urlish, (return_to) => {
      const { returnTo } = readPurpose(new RequestParams(new URLSearchParams({ return_to }).toString()));
      expect(new URL(returnTo, 'https://id.example').origin).toBe('https://id.example');
      expect(new URL(`/base${returnTo}`, 'https://id.example').pathname).toMatch(/^\/base\//);
    }),
  );
});

test("a metadata document's URL is accepted only in its normal form", () => {
  fc.assert(
    fc.property(urlish, (rest) => {
      const id = `https://app.example/${rest}`;
      if (!findUrlFault(id)) expect([new URL(id).href, id.includes('#')]).toEqual([id, false]);
    }),
  );
});

test('a caller cannot choose its address by what it puts in X-Forwarded-For', () => {
  const proxies = new TrustedProxies({ trustedProxies: ['10.0.0.0/8'], proxyHeader: 'x-forwarded-for' });
  fc.assert(
    fc.property(fc.oneof(fc.string(), fc.ipV4()), fc.ipV4(), (claimed, real) => {
      fc.pre(!real.startsWith('10.'));
      expect(proxies.callerAddress('10.0.0.1', { 'x-forwarded-for': `${claimed}, ${real}, 10.0.0.2` })).toBe(
        real,
      );
      expect(proxies.callerAddress(real, { 'x-forwarded-for': claimed })).toBe(real);
    }),
  );
});

test('no private address is public, however it is wrapped', () => {
  const octet = fc.nat(255);
  const prefixes = fc.constantFrom(
    '10.1',
    '127.0',
    '169.254',
    '172.16',
    '172.31',
    '192.168',
    '100.64',
    '0.0',
    '224.0',
    '255.255',
  );
  fc.assert(
    fc.property(
      prefixes,
      octet,
      octet,
      fc.constantFrom('', '::ffff:', '::', '64:ff9b::'),
      (prefix, c, d, wrapper) => {
        expect(isPublicAddress(`${wrapper}${prefix}.${c}.${d}`)).toBe(false);
      },
    ),
  );
  expect(
    ['::1', '::', 'fd00::1', 'fe80::1', '2002:7f00:1::', '2001:db8::1', 'localhost'].filter(isPublicAddress),
  ).toEqual([]);
  expect(['93.184.216.34', '2606:2800:220:1::1'].map(isPublicAddress)).toEqual([true, true]);
});

test('a user code is read however it is typed', () => {
  fc.assert(
    fc.property(fc.constantFrom('', ' ', '-', '–', ' - '), fc.boolean(), (dash, lower) => {
      const code = newUserCode();
      expect(normaliseUserCode(` ${(lower ? code.toLowerCase() : code).replace('-', dash)}\n`)).toBe(code);
    }),
  );
});

test('a .env file reads the same however it was saved', () => {
  const savers = [
    (text) => Buffer.from(`\ufeff${text}`),
    (text) => Buffer.from(text.replaceAll('\n', '\r\n')),
    (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
    (text) => Buffer.from(text, 'utf16le').swap16(),
  ];
  fc.assert(
    fc.property(fc.string({ unit: 'grapheme' }), fc.constantFrom(...savers), (value, save) => {
      fc.pre(!/['\\]/.test(value));
      const read = parseDotEnv(
        decodeText(save(`# comment\nOAUTH2_ADMIN_PASSWORD='${value}'\nOAUTH2_SERVER_PORT=1\n`)),
        () => undefined,
      );
      expect(read).toEqual({ OAUTH2_ADMIN_PASSWORD: value, OAUTH2_SERVER_PORT: '1' });
    }),
  );
});

test('any value of any setting is taken, or refused in a sentence that does not repeat a secret', () => {
  const settings = SETTING_GROUPS.flatMap((group) => Object.entries(group.settings));
  const values = fc.oneof(
    anyText,
    fc.integer().map(String),
    fc.webUrl(),
    urlish.map((rest) => `http://${rest}`),
  );
  fc.assert(
    fc.property(fc.constantFrom(...settings), values, ([key, { secret }], value) => {
      try {
        loadSettings({ [variableName(key)]: value });
      } catch (error) {
        expect(error).toBeInstanceOf(OperatorError);
        expect(error.message).toMatch(/OAUTH2_.*\.$/s);
        if (secret && value.length > 12) expect(error.message).not.toContain(value);
      }
    }),
    { numRuns: 2000 },
  );
});

test.each(['RS256', 'ES256', 'EdDSA', 'HS256'])(
  'a token that jose signs with %s verifies, and no change to it does',
  async (alg) => {
    const secret = createSecretKey(randomBytes(32));
    const pair = alg === 'HS256' ? undefined : await generateKeyPair(alg);
    const token = await new SignJWT({ sub: 'ada' })
      .setProtectedHeader({ alg })
      .sign(pair?.privateKey ?? secret);
    const key = pair ? KeyObject.from(pair.publicKey) : secret;

    expect(verifiedPayload(token, key)).toBe('{"sub":"ada"}');
    fc.assert(
      fc.property(
        fc.nat(token.length),
        fc.nat(token.length),
        fc.string({ maxLength: 2 }),
        (at, removed, added) => {
          const changed =
            token.slice(0, at) + added + token.slice(at + (removed % 4 === 3 ? removed : removed % 4));
          if (changed !== token) expect(verifiedPayload(changed, key)).toBeUndefined();
        },
      ),
    );
  },
);
