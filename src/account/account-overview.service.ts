import { Injectable } from '@nestjs/common';
import { ConnectionPolicy } from '../access/connection-policy.js';
import { RightsService } from '../access/rights.service.js';
import { keeperOf, SelfServicePolicy } from '../access/self-service-policy.js';
import { ClientsService } from '../clients/clients.service.js';
import { ScopesService } from '../clients/scopes.service.js';
import { ConnectionsService } from '../connections/connections.service.js';
import { MailOutbox } from '../mail/mail-outbox.js';
import { FormTokensService } from '../platform/http/form-tokens.service.js';
import type { Reply } from '../platform/http/request.js';
import { Language } from '../platform/i18n/language.js';
import { Text, text } from '../platform/i18n/text.js';
import { registerPartial, template } from '../platform/views/template.js';
import { ViewsService } from '../platform/views/views.service.js';
import { describeDevice } from '../sessions/device-name.js';
import { SessionsService, type SignedIn } from '../sessions/sessions.service.js';
import { RelyingParty } from '../sign-in/factors/relying-party.js';
import { APP_NAME } from '../sign-in/factors/totp.service.js';
import type { FormError } from '../sign-in/form-errors.service.js';
import { SocialProvidersService } from '../social/social-providers.service.js';
import { ConsentsService } from '../tokens/consents.service.js';
import { RefreshTokensService } from '../tokens/refresh-tokens.service.js';
import { FactorsService } from '../users/factors/factors.service.js';
import { RecoveryCodesService } from '../users/factors/recovery-codes.service.js';
import { IdentitiesService } from '../users/identities/identities.service.js';
import { hasAddress, hasLogin, User } from '../users/user.entity.js';
import { OwnProfileService } from './profile/own-profile.service.js';

registerPartial('account-action', import.meta.url, 'action.hbs');

const PAGE = template(import.meta.url, 'account.hbs');

@Injectable()
export class AccountOverviewService {
  constructor(
    private readonly factors: FactorsService,
    private readonly recoveryCodes: RecoveryCodesService,
    private readonly identities: IdentitiesService,
    private readonly providers: SocialProvidersService,
    private readonly connections: ConnectionsService,
    private readonly policy: ConnectionPolicy,
    private readonly party: RelyingParty,
    private readonly sessions: SessionsService,
    private readonly consents: ConsentsService,
    private readonly refreshTokens: RefreshTokensService,
    private readonly clients: ClientsService,
    private readonly scopes: ScopesService,
    private readonly rights: RightsService,
    private readonly selfService: SelfServicePolicy,
    private readonly profile: OwnProfileService,
    private readonly outbox: MailOutbox,
    private readonly forms: FormTokensService,
    private readonly views: ViewsService,
  ) {}

  async send(
    reply: Reply,
    { session, user }: SignedIn,
    remarks: { note?: Text; problem?: FormError },
  ): Promise<void> {
    const admin = await this.rights.administers(user);
    const factors = await this.factors.listFor(user.id);
    this.views.send(reply, PAGE, {
      ...remarks,
      formToken: this.forms.issue(reply, session.id),
      name: user.profile.name,
      email: hasAddress(user) && user.email,
      emailVerified: user.emailVerified,
      username: user.username,
      hasLogin: hasLogin(user),
      canMail: this.outbox.hasRelay,
      admin,
      hasPassword: user.passwordHash !== null,
      passwordKeeper: (await this.policy.keeperOfPassword(user))?.label,
      ...(await this.selfServiceOf(user, admin)),
      factors: factors.map((factor) => ({
        ...factor,
        name: factor.name === APP_NAME ? text('totp.name') : factor.name,
      })),
      hasApp: factors.some(({ kind }) => kind === 'totp'),
      passkeysWork: this.party.usable,
      recoveryCodes: await this.recoveryCodes.countFor(user.id),
      ...(await this.providersOf(user)),
      sessions: (await this.sessions.listFor(user.id)).map(({ id, userAgent, address, authenticatedAt }) => ({
        id,
        address,
        authenticatedAt,
        device: describeDevice(userAgent),
        current: id === session.id,
      })),
      apps: await this.appsOf(user.id, this.views.readerOf(reply.request).language),
    });
  }

  private async selfServiceOf(user: User, admin: boolean): Promise<object> {
    const { selfService } = this;
    const keepers = await selfService.keepersOf(user);
    const emailKeeper = keeperOf('email', keepers)?.name;
    const mayDownload = selfService.offers('download');
    const mayDelete = selfService.offers('delete') && !keeperOf('account', keepers) && !admin;
    return {
      profile: this.profile.summary(user),
      profileTitle: text(selfService.offers('profile') ? 'account.profile' : 'account.language'),
      emailKeeper: selfService.offers('email') && emailKeeper,
      mayChangeEmail: selfService.offers('email') && !emailKeeper,
      mayDownload,
      mayDelete,
      showData: mayDownload || mayDelete,
    };
  }

  private async providersOf(user: User): Promise<object> {
    const identities = [];
    for (const identity of await this.identities.listFor(user.id)) {
      identities.push({
        id: identity.id,
        label: identity.label,
        provider: (await this.connections.find(identity.provider))?.label ?? identity.provider,
        usable: await this.providers.canSignIn(identity),
        isBinding: await this.policy.isBinding(user, identity.id),
      });
    }
    const offered = (await this.connections.list())
      .filter((one) => one.hasButtonFor(undefined))
      .map(({ name, label }) => ({ name, label }));
    return { identities, offered, showProviders: identities.length + offered.length > 0 };
  }

  /** An app that skips consent, or uses the password grant, shows only in its refresh tokens. */
  private async appsOf(userId: string, language: Language): Promise<object[]> {
    const families = await this.refreshTokens.listFor(userId);
    const grants = [...(await this.consents.listFor(userId)), ...families.map(({ granted }) => granted)];
    const describe = await this.scopes.describedIn(language);
    const apps = [];
    for (const id of new Set(grants.map(({ clientId }) => clientId))) {
      const scopes = new Set(grants.flatMap((grant) => (grant.clientId === id ? grant.scopes : [])));
      const name = (await this.clients.find(id))?.shownName ?? id;
      apps.push({ id, name, scopes: [...scopes].map((scope) => describe(scope) || scope) });
    }
    return apps;
  }
}
