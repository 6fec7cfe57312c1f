import { Controller, Get, Post, Res } from '@nestjs/common';
import { ApiOperation, ApiTags } from '@nestjs/swagger';
import { ClientsService } from '../clients/clients.service.js';
import { ApiPage, ApiQueryParameters } from '../platform/http/openapi.js';
import { Refusal } from '../platform/http/refusal.js';
import { Form, QueryParameters, RequestParams } from '../platform/http/request-params.js';
import type { Reply } from '../platform/http/request.js';
import { Route } from '../platform/http/route.js';
import { text } from '../platform/i18n/text.js';
import { SessionsService, type SignedIn } from '../sessions/sessions.service.js';
import { CurrentSession, SIGNED_IN } from '../sign-in/session.guard.js';
import { TokenRevoker } from '../tokens/token-revoker.js';
import { AccountLinksService } from '../users/links/account-links.service.js';
import { AccountChangesService } from './account-changes.service.js';
import { AccountOverviewService } from './account-overview.service.js';
import { ApiChange } from './api-change.js';
import { noteFor } from './notes.js';

/** Taking access away needs no recent sign-in: someone who fears a break-in should not be slowed down. */
@ApiTags('Account')
@Controller('account')
export class AccountController {
  constructor(
    private readonly overview: AccountOverviewService,
    private readonly changes: AccountChangesService,
    private readonly sessions: SessionsService,
    private readonly revoker: TokenRevoker,
    private readonly clients: ClientsService,
    private readonly links: AccountLinksService,
  ) {}

  @Get()
  @Route(SIGNED_IN)
  @ApiOperation({ summary: "Show the user's own account" })
  @ApiQueryParameters({ note: { description: 'Which change to confirm.' } })
  @ApiPage('Ways to sign in, sessions and apps.')
  show(
    @CurrentSession() signedIn: SignedIn,
    @QueryParameters() query: RequestParams,
    @Res() reply: Reply,
  ): Promise<void> {
    return this.overview.send(reply, signedIn, { note: noteFor(query.get('note')) });
  }

  @Post('sessions/end')
  @Route(SIGNED_IN)
  @ApiChange('End a session', { id: 'The session.' })
  endSession(
    @CurrentSession() signedIn: SignedIn,
    @Form() form: RequestParams,
    @Res() reply: Reply,
  ): Promise<void> {
    return this.changes.commit(reply, signedIn, 'session-ended', (tx) =>
      this.sessions.end(tx, signedIn.user.id, form.require('id')),
    );
  }

  @Post('sessions/end-others')
  @Route(SIGNED_IN)
  @ApiChange('End all other sessions')
  endOtherSessions(@CurrentSession() signedIn: SignedIn, @Res() reply: Reply): Promise<void> {
    return this.changes.commit(reply, signedIn, 'sessions-ended', (tx) =>
      this.sessions.endOthers(tx, signedIn.session),
    );
  }

  @Post('apps/withdraw')
  @Route(SIGNED_IN)
  @ApiChange("Withdraw an app's consent and tokens", { client_id: 'The app.' })
  withdraw(
    @CurrentSession() signedIn: SignedIn,
    @Form() form: RequestParams,
    @Res() reply: Reply,
  ): Promise<void> {
    const clientId = form.require('client_id');
    return this.changes.commit(reply, signedIn, 'withdrawn', async (tx) => {
      await this.clients.lock(tx, clientId);
      await this.revoker.withdrawConsent(tx, signedIn.user.id, clientId);
    });
  }

  @Post('verify-email')
  @Route(SIGNED_IN)
  @ApiChange("Mail a link that verifies the user's address")
  verifyEmail(@CurrentSession() signedIn: SignedIn, @Res() reply: Reply): Promise<void> {
    return this.changes.commit(reply, signedIn, 'mailed', async (tx) => {
      if (!(await this.links.request(tx, signedIn.user.id, 'email_verification')))
        throw new Refusal('conflict', text('link.too_many'), {
          cause: 'the user has too many unused links or no address, or OAUTH2_SMTP_URL is not set',
          fix: 'Use one of them, or wait until they have expired.',
        });
    });
  }
}
