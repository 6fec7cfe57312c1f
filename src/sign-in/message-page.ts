import { Text } from '../platform/i18n/text.js';
import { template } from '../platform/views/template.js';
import type { FormError } from './form-errors.service.js';

export interface Message {
  title: Text;
  text?: Text;
  problem?: FormError;
  next: { label: Text; href: string };
}

/** Says how a step ended, and where to go from there. */
export const MESSAGE_PAGE = template<Message>(import.meta.url, 'message.hbs');
