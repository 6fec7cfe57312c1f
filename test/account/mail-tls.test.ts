import { once } from 'node:events';
import os from 'node:os';
import { SMTPServer } from 'smtp-server';
import { loadSettings } from '../../src/platform/config/load-settings.js';
import { Mailer } from '../../src/platform/mail/mailer.js';
import { certificateFiles } from '../support/certificates.js';
import { Mailbox } from '../support/mailbox.js';

let cert: string, key: string, certFile: string;

beforeAll(async () => ({ cert, key, certFile } = await certificateFiles()));

/** Sends one mail, and answers with what the server was given and whether that was encrypted. */
async function send(scheme: string, query: string, more = {}) {
  const received = [];
  const server = new SMTPServer({
    cert,
    key,
    secure: scheme === 'smtps',
    disableReverseLookup: true,
    closeTimeout: 100,
    onAuth: ({ username, password }, { secure }, done) => {
      received.push([password, secure]);
      done(null, { user: username });
    },
    onData: (stream, { envelope, secure }, done) => {
      received.push([envelope.rcptTo[0].address, secure]);
      stream.on('end', done).resume();
    },
  });
  // A client that distrusts the certificate hangs up.
  server.on('error', () => undefined);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const settings = loadSettings({
    OAUTH2_SMTP_URL: `${scheme}://portico:secret@127.0.0.1:${server.server.address().port}${query}`,
    OAUTH2_MAIL_FROM: 'id@example.com',
    ...more,
  });
  const failure = await new Mailer(settings)
    .send({ to: 'ada@example.com', subject: 'Hello', text: 'Hello' })
    .finally(() => new Promise((resolve) => server.close(resolve)));
  return { failure, received };
}

describe.each(['smtp', 'smtps'])('%s:// with a server that has TLS', (scheme) => {
  test('the password and the mail travel encrypted', async () => {
    expect(await send(scheme, `?tls.ca=${encodeURIComponent(cert)}`)).toEqual({
      failure: undefined,
      received: [
        ['secret', true],
        ['ada@example.com', true],
      ],
    });
  });

  test('OAUTH2_OUTBOUND_CA_FILE names a private authority', async () => {
    expect((await send(scheme, '', { OAUTH2_OUTBOUND_CA_FILE: certFile })).failure).toBeUndefined();
  });

  test('a server whose certificate is not trusted gets neither', async () => {
    expect(await send(scheme, '')).toEqual({
      failure: expect.objectContaining({ cause: expect.stringMatching(/certificate/), isFinal: false }),
      received: [],
    });
  });
});

describe('a mail server without TLS', () => {
  const LINK = 'https://id.example.com/auth/link?token=0123456789abcdefghijklmnop';
  let mailbox: Mailbox;

  beforeAll(async () => (mailbox = await Mailbox.start()));
  afterEach(() => jest.restoreAllMocks());
  afterAll(() => mailbox.stop());

  function failureOfSending(issuer: string, query = '') {
    const { SMTP_URL, MAIL_FROM } = mailbox.settings;
    const settings = loadSettings({
      OAUTH2_SMTP_URL: SMTP_URL + query,
      OAUTH2_MAIL_FROM: MAIL_FROM,
      OAUTH2_ISSUER: issuer,
    });
    return new Mailer(settings).send({ to: 'ada@example.com', subject: 'Hello', text: LINK, secret: LINK });
  }

  test.each([
    ['portico-7d9f', 'https://id.example.com/tenant', '', 'id.example.com'],
    ['portico-7d9f', 'https://203.0.113.7', '', '[203.0.113.7]'],
    ['portico-7d9f', 'https://[2001:db8::7]', '', '[ipv6:2001:db8::7]'],
    ['portico-7d9f', 'https://id.example.com', '?name=chosen.example.com', 'chosen.example.com'],
    ['web-1.example.com', 'https://id.example.com', '', 'web-1.example.com'],
  ])(
    'on the machine %s, with the issuer %s%s, is greeted as %s',
    async (machine, issuer, query, greeting) => {
      jest.spyOn(os, 'hostname').mockReturnValue(machine);
      expect(await failureOfSending(issuer, query)).toBeUndefined();
      expect(mailbox.mails.at(-1).greeting).toBe(greeting);
    },
  );

  test('has its words kept, without the link that it quotes', async () => {
    mailbox.refusing = true;
    expect((await failureOfSending('https://id.example.com')).reply).toMatch(/450 Spam: \[hidden\]$/);
  });
});
