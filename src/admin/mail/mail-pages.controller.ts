import { Controller, Get, Param, Post, Res } from '@nestjs/common';
import { MAIL_KINDS } from '../../mail/mail-kinds.js';
import { MailOutbox } from '../../mail/mail-outbox.js';
import { type MailState, UndeliveredMailService } from '../../mail/undelivered-mail.service.js';
import { queryOf } from '../../platform/http/request-params.js';
import type { Reply } from '../../platform/http/request.js';
import { template } from '../../platform/views/template.js';
import { DashboardRoute, DashboardService } from '../dashboard/dashboard.service.js';
import type { Badge } from '../dashboard/navigation.js';
import { pagingOf } from '../dashboard/paging.js';
import { readListQuery } from '../list-query.js';

const ROUTE = '/admin/mail';
const PAGE = template(import.meta.url, 'mail.hbs');

const BADGES: Record<MailState, Badge> = {
  waiting: { label: 'Waiting' },
  retrying: { label: 'Retrying', tone: 'warn' },
  failed: { label: 'Given up', tone: 'bad' },
  expired: { label: 'Expired', tone: 'bad' },
};

@Controller(ROUTE)
export class MailPagesController {
  constructor(
    private readonly dashboard: DashboardService,
    private readonly mail: UndeliveredMailService,
    private readonly outbox: MailOutbox,
  ) {}

  @Get()
  @DashboardRoute('read')
  async list(@Res() reply: Reply): Promise<void> {
    const query = queryOf(reply.request);
    const { items, next } = await this.mail.list(readListQuery(query));
    this.dashboard.show(reply, PAGE, {
      section: 'mail',
      lead: 'Mail that the relay has not taken. It is tried again until its link expires, or for five days, unless the relay refuses it for good.',
      action:
        (await this.mail.countFailing()) > 0
          ? { label: 'Retry all now', route: `${ROUTE}/retry`, needs: 'admin', posts: true }
          : undefined,
      hasRelay: this.outbox.hasRelay,
      mails: items.map((mail) => ({
        ...mail,
        label: MAIL_KINDS[mail.kind].label,
        badges: [BADGES[mail.state]],
        canRetry: mail.state === 'retrying' || mail.state === 'failed',
      })),
      paging: pagingOf(ROUTE, query, [], next),
    });
  }

  @Post('retry')
  @DashboardRoute('admin')
  retryAll(@Res() reply: Reply): Promise<void> {
    return this.dashboard.change(reply, async (tx) => {
      const count = await this.mail.retry(tx);
      return {
        route: ROUTE,
        message: `${count === 1 ? 'One mail is' : `${count} mails are`} being tried again.`,
      };
    });
  }

  @Post(':id/retry')
  @DashboardRoute('admin')
  retry(@Param('id') id: string, @Res() reply: Reply): Promise<void> {
    return this.dashboard.change(reply, async (tx) => {
      await this.mail.retry(tx, id);
      return { route: ROUTE, message: 'The mail is being tried again.' };
    });
  }

  @Post(':id/discard')
  @DashboardRoute('admin')
  discard(@Param('id') id: string, @Res() reply: Reply): Promise<void> {
    return this.dashboard.confirm(reply, {
      section: 'mail',
      title: 'Discard this mail?',
      consequence: 'It will never be sent.',
      button: 'Discard mail',
      back: ROUTE,
      change: (tx) => this.mail.discard(tx, id),
      done: 'The mail was discarded.',
    });
  }
}
