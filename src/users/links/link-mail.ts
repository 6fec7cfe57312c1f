import type { Mail } from '../../platform/mail/mailer.js';
import type { AccountLink, LinkPurpose } from './account-link.entity.js';

const WORDING: Record<LinkPurpose, (name: string) => { subject: string; request: string }> = {
  invitation: (name) => ({
    subject: `You are invited to ${name}`,
    request: `An account at ${name} is waiting for you. Choose its password here:`,
  }),
  password_reset: (name) => ({
    subject: `Reset your ${name} password`,
    request: `Someone asked to reset the password of your ${name} account. Choose a new one here:`,
  }),
  email_verification: (name) => ({
    subject: `Confirm your email address for ${name}`,
    request: `Confirm here that this is the address of your ${name} account:`,
  }),
};

export function linkMail({ purpose, email, expiresAt }: AccountLink, url: string, brandName: string): Mail {
  const { subject, request } = WORDING[purpose](brandName);
  const until = expiresAt.toISOString().slice(0, 16).replace('T', ' ');
  const terms = `The link works once, until ${until} UTC. If you did not expect it, ignore this message.`;
  return { to: email, subject, text: `${request}\n\n${url}\n\n${terms}\n` };
}
