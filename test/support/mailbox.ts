import { simpleParser, type ParsedMail } from 'mailparser';
import { once } from 'node:events';
import { SMTPServer } from 'smtp-server';
import { findFreePort } from './ports.js';
import { eventually } from './wait.js';

const LOGIN = { username: 'portico', password: 'p@ss word' };

/** An SMTP server that wants a password and keeps what it is sent. */
export class Mailbox {
  readonly mails: (ParsedMail & { recipient: string; greeting: string })[] = [];
  /** Rejects messages, quoting them as a spam filter does. */
  refusing = false;
  /** Its answers to recipients that it does not take. */
  readonly refused = new Map<string, [status: number, words: string]>();
  private port: number;
  private readonly server = new SMTPServer({
    disabledCommands: ['STARTTLS'],
    disableReverseLookup: true,
    allowInsecureAuth: true,
    closeTimeout: 100,
    onAuth: ({ username, password }, _, done) =>
      username === LOGIN.username && password === LOGIN.password
        ? done(null, { user: username })
        : done(new Error('Wrong password')),
    onRcptTo: ({ address }, _, done) => {
      const [responseCode, words] = this.refused.get(address) ?? [];
      done(words && Object.assign(new Error(words), { responseCode }));
    },
    onData: async (stream, { envelope, hostNameAppearsAs }, done) => {
      const mail = await simpleParser(stream);
      if (this.refusing) return done(new Error(`Spam: ${secretIn(mail)}`));
      this.mails.push({ ...mail, recipient: envelope.rcptTo[0].address, greeting: hostNameAppearsAs });
      done();
    },
  });

  static async start(): Promise<Mailbox> {
    return new Mailbox().open();
  }

  /** One that has its port, and does not listen until it is opened. */
  static async down(): Promise<Mailbox> {
    return Object.assign(new Mailbox(), { port: await findFreePort() });
  }

  async open(): Promise<Mailbox> {
    await once(this.server.listen(this.port ?? 0, '127.0.0.1'), 'listening');
    this.port = this.server.server.address().port;
    return this;
  }

  get settings() {
    const login = `${LOGIN.username}:${encodeURIComponent(LOGIN.password)}`;
    return {
      SMTP_URL: `smtp://${login}@127.0.0.1:${this.port}`,
      MAIL_FROM: 'id@example.com',
    };
  }

  to(email: string) {
    return this.mails.filter(({ recipient }) => recipient === email);
  }

  /** Waits for the nth mail to an address. */
  async linkFor(email: string, nth = 0): Promise<string> {
    return secretIn(await this.mailFor(email, nth));
  }

  mailFor(email: string, nth = 0) {
    return eventually(() => this.to(email)[nth]);
  }

  stop(): Promise<void> {
    return new Promise((resolve) => this.server.close(resolve));
  }
}

/** Its link or its code. */
export function secretIn({ text }: { text?: string }): string {
  return /^(http\S+|\d{8})$/m.exec(text)?.[0];
}
