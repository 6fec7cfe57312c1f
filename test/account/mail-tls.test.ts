import { once } from 'node:events';
import { SMTPServer } from 'smtp-server';
import { loadSettings } from '../../src/platform/config/load-settings.js';
import { Mailer } from '../../src/platform/mail/mailer.js';
import { Logger } from '../../src/platform/runtime/logger.js';
import { selfSigned } from '../support/loopback-site.js';

let cert: string, key: string;

beforeAll(async () => ({ cert, key } = await selfSigned()));

/** Sends one mail, and answers with what the server was given and whether that was encrypted. */
async function send(scheme: string, query: string) {
  const received = [];
  const server = new SMTPServer({
    ...{ cert, key, secure: scheme === 'smtps', disableReverseLookup: true, closeTimeout: 100 },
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
  });
  const failure = await new Mailer(settings, new Logger('silent'))
    .send({ to: 'ada@example.com', subject: 'Hello', text: 'Hello' }, 'request')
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

  test('a server whose certificate is not trusted gets neither', async () => {
    expect(await send(scheme, '')).toEqual({ failure: expect.stringMatching(/certificate/), received: [] });
  });
});
