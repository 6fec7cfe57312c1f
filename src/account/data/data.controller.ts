import { Controller, Get, Post, Res } from '@nestjs/common';
import { ApiOkResponse, ApiOperation, ApiTags } from '@nestjs/swagger';
import { SelfServicePolicy } from '../../access/self-service-policy.js';
import { EventRecorder } from '../../events/event-recorder.js';
import { Database } from '../../platform/database/database.js';
import { FormTokensService } from '../../platform/http/form-tokens.service.js';
import { ApiForm, ApiPage, ApiRefusals } from '../../platform/http/openapi.js';
import { Refusal } from '../../platform/http/refusal.js';
import { Form, RequestParams } from '../../platform/http/request-params.js';
import { originOf, type Reply } from '../../platform/http/request.js';
import { Route } from '../../platform/http/route.js';
import { Site } from '../../platform/http/site.js';
import { text } from '../../platform/i18n/text.js';
import { template } from '../../platform/views/template.js';
import { ViewsService } from '../../platform/views/views.service.js';
import { SessionsService, type SignedIn } from '../../sessions/sessions.service.js';
import { type FormError, FormErrorsService } from '../../sign-in/form-errors.service.js';
import { MESSAGE_PAGE } from '../../sign-in/message-page.js';
import { SENSITIVE } from '../../sign-in/recent-sign-in.guard.js';
import { CurrentSession } from '../../sign-in/session.guard.js';
import { FORM_TOKEN } from '../../sign-in/sign-in-links.service.js';
import { UserNotices } from '../../users/user-notices.js';
import { loginOf } from '../../users/user.entity.js';
import { UsersService } from '../../users/users.service.js';
import { OwnDataService } from './own-data.service.js';

const DELETE_PAGE = template(import.meta.url, 'delete-account.hbs');

@ApiTags('Account')
@ApiRefusals({ 403: 'OAUTH2_SELF_SERVICE does not offer it, or not to this user.' })
@Controller('account')
export class DataController {
  constructor(
    private readonly data: OwnDataService,
    private readonly policy: SelfServicePolicy,
    private readonly users: UsersService,
    private readonly notices: UserNotices,
    private readonly sessions: SessionsService,
    private readonly database: Database,
    private readonly events: EventRecorder,
    private readonly formErrors: FormErrorsService,
    private readonly forms: FormTokensService,
    private readonly views: ViewsService,
    private readonly site: Site,
  ) {}

  @Post('download')
  @Route(SENSITIVE)
  @ApiOperation({ summary: "Download the user's own data" })
  @ApiForm(FORM_TOKEN)
  @ApiOkResponse({ description: 'A JSON file.', schema: { type: 'object', additionalProperties: true } })
  async download(@CurrentSession() { user }: SignedIn, @Res() reply: Reply): Promise<void> {
    this.policy.assertOffered('download');
    const data = await this.data.collect(user);
    await this.database.transaction(originOf(reply.request), (tx) =>
      Promise.resolve(this.events.record(tx, { type: 'user_data_downloaded', userId: user.id })),
    );
    void reply
      .type('application/json; charset=utf-8')
      .header('content-disposition', 'attachment; filename="account.json"')
      .send(Buffer.from(`${JSON.stringify(data, null, 2)}\n`));
  }

  @Get('delete')
  @Route(SENSITIVE)
  @ApiOperation({ summary: 'Ask whether to delete the account' })
  @ApiPage('The confirmation.')
  async askDelete(@CurrentSession() signedIn: SignedIn, @Res() reply: Reply): Promise<void> {
    await this.policy.assertMayDelete(signedIn.user);
    this.showQuestion(reply, signedIn);
  }

  @Post('delete')
  @Route(SENSITIVE)
  @ApiOperation({ summary: "Delete the user's own account", description: 'It ends all sessions and tokens.' })
  @ApiForm({
    confirmed: { description: 'That it cannot be undone.', required: true, choices: ['true'] },
    ...FORM_TOKEN,
  })
  @ApiPage('That it is done.')
  async delete(
    @CurrentSession() signedIn: SignedIn,
    @Form() form: RequestParams,
    @Res() reply: Reply,
  ): Promise<void> {
    await this.policy.assertMayDelete(signedIn.user);
    if (form.get('confirmed') !== 'true') {
      const refusal = new Refusal('invalid_request', text('account.delete_unconfirmed'), {
        cause: 'the box was not ticked',
        fix: 'Tick it, to delete the account.',
      });
      return this.showQuestion(reply, signedIn, this.formErrors.record(reply, refusal));
    }
    await this.database.transaction(originOf(reply.request), async (tx) => {
      const user = await this.sessions.lockUser(tx, signedIn.session);
      await this.policy.assertMayDelete(user, tx);
      await this.users.delete(tx, user.id);
      await this.notices.send(tx, user, 'account_deleted');
    });
    this.sessions.forgetBrowser(reply);
    this.views.send(reply, MESSAGE_PAGE, {
      title: text('account.deleted'),
      next: { label: text('error.home'), href: this.site.path('/') },
    });
  }

  private showQuestion(reply: Reply, { user, session }: SignedIn, problem?: FormError): void {
    this.views.send(reply, DELETE_PAGE, {
      login: loginOf(user),
      problem,
      formToken: this.forms.issue(reply, session.id),
    });
  }
}
