import { Injectable } from '@nestjs/common';
import { Settings } from '../../platform/config/settings.js';
import { FormTokensService } from '../../platform/http/form-tokens.service.js';
import { Refusal } from '../../platform/http/refusal.js';
import { RequestParams } from '../../platform/http/request-params.js';
import { type Reply, type Request, wishesOf } from '../../platform/http/request.js';
import { Site } from '../../platform/http/site.js';
import { wantedTags } from '../../platform/i18n/language-tags.js';
import { text } from '../../platform/i18n/text.js';
import { template } from '../../platform/views/template.js';
import { ViewsService } from '../../platform/views/views.service.js';
import {
  type PasskeyOwner,
  PasskeyRegistrationService,
} from '../../sign-in/factors/passkey-registration.service.js';
import { RelyingParty } from '../../sign-in/factors/relying-party.js';
import type { FormError } from '../../sign-in/form-errors.service.js';
import { assertUncommonPassword } from '../../users/common-passwords.js';
import { PASSWORD_RULE, Profile } from '../../users/user-fields.js';
import { assertPasswordLength } from '../new-password.js';
import { postedField, readField, viewOfField } from '../profile/profile-fields.js';
import { FINISH_ROUTE, type NewAccount, type PendingSignUp } from './sign-ups.service.js';

const PAGE = template(import.meta.url, 'finish.hbs');

/** The form that the mailed link leads to: a password or a passkey, and what the operator asks for. */
@Injectable()
export class SignUpForm {
  constructor(
    private readonly registration: PasskeyRegistrationService,
    private readonly party: RelyingParty,
    private readonly forms: FormTokensService,
    private readonly views: ViewsService,
    private readonly site: Site,
    private readonly settings: Settings,
  ) {}

  /** @param given the link's query, or the form that was refused */
  async send(reply: Reply, signUp: PendingSignUp, given: RequestParams, problem?: FormError): Promise<void> {
    const { signUpFields, signUpTermsUrl } = this.settings;
    const token = given.require('token');
    const withPasskey = this.party.usable && (given.get('with') === 'passkey' || given.wasSent('state'));
    this.views.send(reply, PAGE, {
      token,
      problem,
      email: signUp.email,
      fields: signUpFields.map((name) => ({
        ...viewOfField(name, postedField(given, name)),
        required: true,
      })),
      termsUrl: signUpTermsUrl,
      hasAccepted: problem && given.get('terms') === signUpTermsUrl,
      minLength: PASSWORD_RULE.minLength,
      passkey: withPasskey && (await this.registration.offer(reply, ownerOf(signUp))),
      otherWayLink:
        this.party.usable &&
        this.site.path(FINISH_ROUTE, { token, with: withPasskey ? undefined : 'passkey' }),
      formToken: this.forms.issue(reply),
    });
  }

  /** @throws Refusal */
  async read(request: Request, signUp: PendingSignUp, form: RequestParams): Promise<NewAccount> {
    this.forms.assert(request);
    const { signUpFields, signUpTermsUrl } = this.settings;
    const profile: Profile = {
      ...Object.fromEntries(signUpFields.map((name) => [name, readField(form, name, true)])),
      ...this.localeOf(request),
    };
    // The box holds the URL, so that no one accepts terms that they were not shown.
    if (signUpTermsUrl && form.get('terms') !== signUpTermsUrl)
      throw new Refusal('invalid_request', text('sign_up.terms_needed'), {
        cause: 'the terms were not accepted',
        fix: 'Tick the box.',
      });
    if (form.wasSent('state'))
      return { profile, passkey: await this.registration.verify(request, form, ownerOf(signUp)) };
    const password = form.get('password') ?? '';
    assertPasswordLength(password);
    await assertUncommonPassword(password, signUp);
    return { profile, password };
  }

  /** For mail that no request of theirs causes. It is what they asked for, even if it is not offered yet. */
  private localeOf(request: Request): Profile {
    const wanted = wantedTags(wishesOf(request));
    const { locale } = this.views.readerOf(request);
    return wanted[0] ? { locale: wanted.includes(locale) ? locale : wanted[0] } : {};
  }
}

function ownerOf({ userId, email }: PendingSignUp): PasskeyOwner {
  return { id: userId, login: email, context: userId, mustSignInAlone: true };
}
