import { Refusal } from '../../platform/http/refusal.js';
import { text } from '../../platform/i18n/text.js';

/** @param again the page that gives a new one */
export function deadLink(cause: string, again: string): Refusal {
  return new Refusal('invalid_request', text('link.dead'), {
    cause,
    fix: 'Use the newest link, whole, or have another one made.',
    status: 410,
    next: { label: text('link.ask_again'), href: again },
  });
}
