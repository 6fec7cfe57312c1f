import { Injectable } from '@nestjs/common';
import { Settings } from '../config/settings.js';
import { isLoopbackHost } from '../http/addresses.js';
import { codeOf } from '../runtime/errors.js';
import { Logger } from '../runtime/logger.js';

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
}

@Injectable()
export class Mailer {
  readonly configured: boolean;

  constructor(
    private readonly settings: Settings,
    private readonly logger: Logger,
  ) {
    this.configured = settings.smtpUrl !== undefined;
  }

  /** @returns why the mail was not sent, if it was not */
  async send({ to, subject, text }: Mail, requestId: string): Promise<string | undefined> {
    const { smtpUrl: url, mailFrom, brandName } = this.settings;
    if (!url || !mailFrom) return 'OAUTH2_SMTP_URL is not set';
    const { createTransport } = await import('nodemailer');
    const transport = createTransport({
      url,
      // A link is as good as a password. The URL's own `requireTLS` overrides this.
      requireTLS: !isLoopbackHost(new URL(url).hostname),
      ...{ dnsTimeout: TIMEOUT_MS, connectionTimeout: TIMEOUT_MS },
      ...{ greetingTimeout: TIMEOUT_MS, socketTimeout: TIMEOUT_MS },
    });
    try {
      await transport.sendMail({
        from: { name: brandName, address: mailFrom },
        to: { name: '', address: to },
        subject,
        text,
        headers: { 'Auto-Submitted': 'auto-generated' },
      });
      return undefined;
    } catch (error) {
      const cause = describeFailure(error);
      this.logger.warn('mail was not sent', { request_id: requestId, cause });
      return cause;
    } finally {
      transport.close();
    }
  }
}

/** The server's own words are left out: a spam filter quotes the link that it dislikes. */
function describeFailure(error: unknown): string {
  const { responseCode, message } = error as { responseCode?: number; message?: string };
  const code = codeOf(error) ?? '';
  const detail = responseCode ? `SMTP status ${responseCode}` : code === 'ESOCKET' ? message : code;
  return `the mail server ${FAILURES[code] ?? 'could not be reached'} (${detail})`;
}
