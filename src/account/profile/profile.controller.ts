import { Controller, Get, Post, Res } from '@nestjs/common';
import { ApiOperation, ApiTags } from '@nestjs/swagger';
import { SelfServicePolicy } from '../../access/self-service-policy.js';
import { FormTokensService } from '../../platform/http/form-tokens.service.js';
import { ApiForm, ApiPage, ApiRedirect, ApiRefusals } from '../../platform/http/openapi.js';
import { Form, RequestParams } from '../../platform/http/request-params.js';
import type { Reply } from '../../platform/http/request.js';
import { Route } from '../../platform/http/route.js';
import { text } from '../../platform/i18n/text.js';
import { template } from '../../platform/views/template.js';
import { ViewsService } from '../../platform/views/views.service.js';
import type { SignedIn } from '../../sessions/sessions.service.js';
import type { FormError } from '../../sign-in/form-errors.service.js';
import { CurrentSession, SIGNED_IN } from '../../sign-in/session.guard.js';
import { FORM_TOKEN } from '../../sign-in/sign-in-links.service.js';
import { AccountChangesService } from '../account-changes.service.js';
import { OwnProfileService } from './own-profile.service.js';
import { PROFILE_FORM } from './profile-fields.js';

const PAGE = template(import.meta.url, 'profile.hbs');

@ApiTags('Account')
@ApiRefusals({ 403: 'OAUTH2_SELF_SERVICE has neither `profile` nor `language`.' })
@Controller('account/profile')
export class ProfileController {
  constructor(
    private readonly profile: OwnProfileService,
    private readonly policy: SelfServicePolicy,
    private readonly changes: AccountChangesService,
    private readonly forms: FormTokensService,
    private readonly views: ViewsService,
  ) {}

  @Get()
  @Route(SIGNED_IN)
  @ApiOperation({ summary: "Show the user's profile and language" })
  @ApiPage('The form.')
  ask(@CurrentSession() signedIn: SignedIn, @Res() reply: Reply): Promise<void> {
    this.policy.assertOffered('profile', 'language');
    return this.show(reply, signedIn);
  }

  @Post()
  @Route(SIGNED_IN)
  @ApiOperation({
    summary: "Change the user's profile and language",
    description: 'A field changes if it differs from its `shown.NAME`, which the page holds.',
  })
  @ApiForm({
    ...PROFILE_FORM,
    'profile.locale': { description: 'A language tag.' },
    'profile.zoneinfo': { description: 'A time zone, such as Europe/Paris.' },
    ...FORM_TOKEN,
  })
  @ApiRedirect('To the account page.', 303)
  async save(
    @CurrentSession() signedIn: SignedIn,
    @Form() form: RequestParams,
    @Res() reply: Reply,
  ): Promise<void> {
    this.policy.assertOffered('profile', 'language');
    const problem = await this.changes.attempt(reply, signedIn, 'saved', (tx, user) =>
      this.profile.save(tx, user, form),
    );
    if (problem) await this.show(reply, signedIn, form, problem);
  }

  private async show(
    reply: Reply,
    { user, session }: SignedIn,
    posted?: RequestParams,
    problem?: FormError,
  ): Promise<void> {
    this.views.send(reply, PAGE, {
      title: text(this.policy.offers('profile') ? 'account.edit_profile' : 'account.language'),
      fields: this.profile.view(user, await this.policy.keepersOf(user), posted),
      problem,
      formToken: this.forms.issue(reply, session.id),
    });
  }
}
