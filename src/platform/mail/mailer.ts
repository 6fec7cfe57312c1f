import { Injectable } from '@nestjs/common';
import { isIP } from 'node:net';
import { hostname } from 'node:os';
import { unescape } from 'node:querystring';
import { domainToASCII } from 'node:url';
import type { Transporter } from 'nodemailer';
import { Settings } from '../config/settings.js';
import { isLoopbackHost } from '../http/addresses.js';
import { quote } from '../outbound/quote.js';
import { hostOf, trustedAuthorities } from '../outbound/tls-options.js';
import { codeOf, messageOf } from '../runtime/errors.js';
import { readSmtpUrl } from './smtp-url.js';

const TIMEOUT_MS = 10_000;

const FAILURES: Record<string, string> = {
  EAUTH: 'refused the user name or the password',
  EDNS: 'has a name that does not resolve',
  EENVELOPE: 'refused the sender or the recipient',
  EMESSAGE: 'refused the message',
  ETIMEDOUT: 'did not answer in time',
  ETLS: 'could not start TLS',
};

export interface Mail {
  to: string;
  subject: string;
  text: string;
  html?: string;
  /** The same for each attempt, so that a mailbox can tell a repeat. */
  id?: string;
  /** The link or the code in it, which no log may have. */
  secret?: string;
}

export interface MailFailure {
  cause: string;
  /** The server's own words. */
  reply: string;
  /** The server works, and objects to this recipient or message alone. */
  isAboutMail: boolean;
  /** The server has refused this recipient or message for good (RFC 5321 §4.2.1). */
  isFinal: boolean;
}

@Injectable()
export class Mailer {
  constructor(private readonly settings: Settings) {}

  async send({ to, subject, text, html, id, secret }: Mail): Promise<MailFailure | undefined> {
    const { smtpUrl: url = '', mailFrom = '', brandName } = this.settings;
    const transport = await this.openTransport(url);
    try {
      await transport.sendMail({
        from: { name: brandName, address: mailFrom },
        to: { name: '', address: to },
        subject,
        text,
        html,
        messageId: id && `<${id}@${domainToASCII(mailFrom.replace(/.*@/, '')) || 'localhost'}>`,
        headers: { 'Auto-Submitted': 'auto-generated' },
      });
      return undefined;
    } catch (error) {
      return { cause: describeFailure(error), reply: wordsOf(error, url, secret), ...classify(error) };
    } finally {
      transport.close();
    }
  }

  /**
   * Connects, starts TLS and signs in as sending would, and sends nothing.
   * @throws with the server's own words
   */
  async verify(): Promise<void> {
    const url = this.settings.smtpUrl ?? '';
    const transport = await this.openTransport(url);
    try {
      await transport.verify();
    } catch (error) {
      const failure = describeFailure(error);
      const words = wordsOf(error, url);
      throw new Error(failure.includes(words) ? failure : `${failure}: ${words}`, { cause: error });
    } finally {
      transport.close();
    }
  }

  /** The URL's own parameters override these. */
  private async openTransport(written: string): Promise<Transporter> {
    const { createTransport } = await import('nodemailer');
    const { url } = readSmtpUrl(written);
    return createTransport({
      url: url.href,
      name: greetingName(this.settings.issuer),
      // A link is as good as a password.
      requireTLS: !isLoopbackHost(url.hostname),
      tls: { ca: trustedAuthorities(this.settings) },
      dnsTimeout: TIMEOUT_MS,
      connectionTimeout: TIMEOUT_MS,
      greetingTimeout: TIMEOUT_MS,
      socketTimeout: TIMEOUT_MS,
    });
  }
}

/** For EHLO, which takes a full domain name or an address literal (RFC 5321 §4.1.3). A pod's own name is neither. */
function greetingName(issuer: string): string {
  const host = hostname().includes('.') ? hostname() : hostOf(new URL(issuer));
  return { 4: `[${host}]`, 6: `[IPv6:${host}]` }[isIP(host)] ?? host;
}

/** A spam filter quotes the link that it dislikes, and a server may repeat the AUTH command that it does not know. */
function wordsOf(error: unknown, url: string, secret?: string): string {
  const { username, password } = new URL(url);
  const logins = password ? [unescape(password), `\0${unescape(username)}\0${unescape(password)}`] : [];
  const encoded = logins.map((login) => Buffer.from(login).toString('base64'));
  return quote(messageOf(error), [...logins, ...encoded, secret]);
}

/** A refused password or sender is the operator's to mend, and so is a relay that wants a sign-in or does not relay for us (RFC 3463 §3.8). */
function classify(error: unknown): Pick<MailFailure, 'isAboutMail' | 'isFinal'> {
  const {
    responseCode = 0,
    command,
    response = '',
  } = error as { responseCode?: number; command?: string; response?: string };
  const isAboutMail = command === 'RCPT TO' || command === 'DATA';
  const isPolicy = command === 'RCPT TO' && /^(530|\d+[ -]5\.7\.)/.test(response);
  return { isAboutMail, isFinal: isAboutMail && responseCode >= 500 && !isPolicy };
}

function describeFailure(error: unknown): string {
  const { responseCode, message } = error as { responseCode?: number; message?: string };
  const code = codeOf(error) ?? '';
  const detail = responseCode ? `SMTP status ${responseCode}` : code === 'ESOCKET' ? message : code;
  return `the mail server ${FAILURES[code] ?? 'could not be reached'} (${detail})`;
}
