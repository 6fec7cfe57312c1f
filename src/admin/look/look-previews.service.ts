import { Injectable } from '@nestjs/common';
import { SignUpRules } from '../../access/sign-up-rules.js';
import { Client } from '../../clients/client.entity.js';
import { ScopesService } from '../../clients/scopes.service.js';
import { MailComposer } from '../../mail/mail-composer.js';
import { MAIL_KINDS, type MailKind, ruleOfMail } from '../../mail/mail-kinds.js';
import { Settings } from '../../platform/config/settings.js';
import { Refusal } from '../../platform/http/refusal.js';
import { Site } from '../../platform/http/site.js';
import type { Reader } from '../../platform/i18n/languages.service.js';
import { Clock, HOUR } from '../../platform/runtime/clock.js';
import { template } from '../../platform/views/template.js';
import { ViewsService } from '../../platform/views/views.service.js';
import { SignInPage } from '../../sign-in/sign-in-page.js';
import { commonSample, PAGE_SAMPLES, SAMPLE_LOGIN, type SampleFacts } from './page-samples.js';

const MAIL_PREFIX = 'mail-';
const SAMPLE_SCOPES = ['openid', 'profile', 'email', 'offline_access'];

export const PREVIEW_GROUPS = [
  { label: 'Pages', items: Object.entries(PAGE_SAMPLES).map(([id, { label }]) => ({ id, label })) },
  {
    label: 'Mail',
    items: Object.entries(MAIL_KINDS).map(([kind, { label }]) => ({ id: MAIL_PREFIX + kind, label })),
  },
];

/** Users' pages and mail, from their own templates, with sample data and this server's settings. */
@Injectable()
export class LookPreviewsService {
  constructor(
    private readonly views: ViewsService,
    private readonly composer: MailComposer,
    private readonly scopes: ScopesService,
    private readonly signUps: SignUpRules,
    private readonly signInPage: SignInPage,
    private readonly site: Site,
    private readonly settings: Settings,
    private readonly clock: Clock,
  ) {}

  async page(id: string, reader: Reader, client?: Client): Promise<string> {
    const sample = PAGE_SAMPLES[id];
    if (!sample) throw Refusal.notFound('page');
    const describe = await this.scopes.describedIn(reader.language);
    const providers = await this.signInPage.providerButtons({ returnTo: '/', clientId: client?.id });
    const facts: SampleFacts = {
      settings: this.settings,
      now: this.clock.date(),
      clientName: client?.shownName ?? 'Example',
      scopes: (client?.scopes ?? SAMPLE_SCOPES).map((name) => ({ name, description: describe(name) })),
      providers: providers.map(({ label }) => ({ label, href: '#' })),
      offersSignUp: !this.signUps.findClosure(client),
    };
    const data = { ...commonSample(facts), ...sample.data?.(facts) };
    const branding = sample.isWithoutApp ? undefined : client?.settings;
    return this.views.render(template(import.meta.url, `../../${sample.file}`), data, {
      reader,
      branding,
      isPreview: true,
    });
  }

  /** Nothing, if the id is a page's. */
  mail(id: string, reader: Reader): ReturnType<MailComposer['compose']> | undefined {
    if (!id.startsWith(MAIL_PREFIX)) return undefined;
    const kind = id.slice(MAIL_PREFIX.length) as MailKind;
    const order = {
      kind,
      to: SAMPLE_LOGIN,
      newEmail: SAMPLE_LOGIN,
      url: ruleOfMail(kind).action && this.site.url('/auth/link', { token: 'sample' }),
      code: kind === 'sign_in_code' ? '12345678' : undefined,
      until: this.clock.secondsFromNow(HOUR),
    };
    return this.composer.compose(order, reader);
  }
}
