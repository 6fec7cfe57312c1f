import { Injectable } from '@nestjs/common';
import { Settings } from '../platform/config/settings.js';
import { formatTime, type Reader } from '../platform/i18n/languages.service.js';
import { text } from '../platform/i18n/text.js';
import type { Mail } from '../platform/mail/mailer.js';
import { Clock } from '../platform/runtime/clock.js';
import { buttonColours } from '../platform/views/accent.js';
import { template } from '../platform/views/template.js';
import { ViewsService } from '../platform/views/views.service.js';
import { type MailOrder, ruleOfMail } from './mail-kinds.js';

const HTML = template(import.meta.url, 'mail.hbs');
/** As in portico.css. */
const USUAL_ACCENT = '3b4fd8';

/** Writes a mail, as text and as HTML. */
@Injectable()
export class MailComposer {
  constructor(
    private readonly views: ViewsService,
    private readonly settings: Settings,
    private readonly clock: Clock,
  ) {}

  compose(
    { kind, to, url, code, until, newEmail }: MailOrder,
    reader: Reader,
  ): Required<Pick<Mail, 'html'>> & Mail {
    const { action, note } = ruleOfMail(kind);
    const { language } = reader;
    const values = {
      email: newEmail,
      time: formatTime(this.clock.date(), reader),
      until: until && formatTime(until, reader),
    };
    const parts = {
      subject: text(`mail.${kind}.subject`),
      body: text(`mail.${kind}.body`, values),
      note: text(note, values),
      footer: text('mail.footer'),
    };
    const secret = url ?? code;
    const paragraphs = [parts.body, secret, parts.note, parts.footer].flatMap((part) =>
      typeof part === 'object' ? language.plain(part) : (part ?? []),
    );
    const { brandName: brand, brandColor = USUAL_ACCENT } = this.settings;
    const look = { brand, accent: buttonColours(brandColor) };
    return {
      to,
      secret,
      subject: language.plain(parts.subject),
      text: `${paragraphs.join('\n\n')}\n`,
      html: this.views.render(
        HTML,
        { ...parts, ...look, url, code, action: action && text(action) },
        { reader },
      ),
    };
  }
}
