import { simpleParser, type ParsedMail } from 'mailparser';
import { once } from 'node:events';
import { SMTPServer } from 'smtp-server';
import { eventually } from './wait.js';

const LOGIN = { username: 'portico', password: 'p@ss word' };

/** An SMTP server that wants a password and keeps what it is sent. */
export class Mailbox {
  readonly mails: (ParsedMail & { recipient: string; greeting: string })[] = [];
  /** Rejects messages, quoting them as a spam filter does. */
  refusing = false;
  private readonly server = new SMTPServer({
    disabledCommands: ['STARTTLS'],
    disableReverseLookup: true,
    allowInsecureAuth: true,
    closeTimeout: 100,
    onAuth: ({ username, password }, _, done) =>
      username === LOGIN.username && password === LOGIN.password
        ? done(null, { user: username })
        : done(new Error('Wrong password')),
    onData: async (stream, { envelope, hostNameAppearsAs }, done) => {
      const mail = await simpleParser(stream);
      if (this.refusing) return done(new Error(`Spam: ${linkIn(mail)}`));
      this.mails.push({ ...mail, recipient: envelope.rcptTo[0].address, greeting: hostNameAppearsAs });
      done();
    },
  });

  static async start(): Promise<Mailbox> {
    const mailbox = new Mailbox();
    await once(mailbox.server.listen(0, '127.0.0.1'), 'listening');
    return mailbox;
  }

  get settings() {
    const login = `${LOGIN.username}:${encodeURIComponent(LOGIN.password)}`;
    return {
      SMTP_URL: `smtp://${login}@127.0.0.1:${this.server.server.address().port}`,
      MAIL_FROM: 'id@example.com',
    };
  }

  to(email: string) {
    return this.mails.filter(({ recipient }) => recipient === email);
  }

  /** Waits for the nth mail to an address. */
  async linkFor(email: string, nth = 0): Promise<string> {
    return linkIn(await eventually(() => this.to(email)[nth]));
  }

  stop(): Promise<void> {
    return new Promise((resolve) => this.server.close(resolve));
  }
}

function linkIn(mail: ParsedMail): string {
  return /^http\S+$/m.exec(mail.text)[0];
}
