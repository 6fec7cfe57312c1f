import { Injectable } from '@nestjs/common';
import { Clients } from '../clients/clients.js';
import { Scopes } from '../clients/scopes.js';
import { FormTokens } from '../platform/http/form-tokens.js';
import type { Reply } from '../platform/http/request.js';
import { Mailer } from '../platform/mail/mailer.js';
import { registerPartial, template } from '../platform/views/template.js';
import { Views } from '../platform/views/views.js';
import { describeDevice } from '../sessions/device-name.js';
import { Sessions, type SignedIn } from '../sessions/sessions.js';
import { RelyingParty } from '../sign-in/factors/relying-party.js';
import type { Problem } from '../sign-in/problems.js';
import { SocialProviders } from '../social/social-providers.js';
import { Consents } from '../tokens/consents.js';
import { RefreshTokens } from '../tokens/refresh-tokens.js';
import { Factors } from '../users/factors/factors.js';
import { RecoveryCodes } from '../users/factors/recovery-codes.js';
import { Identities } from '../users/identities/identities.js';
import { hasAddress } from '../users/user.entity.js';

registerPartial('account-action', import.meta.url, 'action.hbs');

const PAGE = template(import.meta.url, 'account.hbs');

@Injectable()
export class AccountOverview {
  constructor(
    private readonly factors: Factors,
    private readonly recoveryCodes: RecoveryCodes,
    private readonly identities: Identities,
    private readonly providers: SocialProviders,
    private readonly party: RelyingParty,
    private readonly sessions: Sessions,
    private readonly consents: Consents,
    private readonly refreshTokens: RefreshTokens,
    private readonly clients: Clients,
    private readonly scopes: Scopes,
    private readonly mailer: Mailer,
    private readonly forms: FormTokens,
    private readonly views: Views,
  ) {}

  async send(
    reply: Reply,
    { session, user }: SignedIn,
    remarks: { note?: string; problem?: Problem },
  ): Promise<void> {
    const factors = await this.factors.listFor(user.id);
    this.views.send(reply, PAGE, {
      title: 'Your account',
      ...remarks,
      formToken: this.forms.issue(reply, session.id),
      name: user.profile.name,
      email: hasAddress(user) && user.email,
      emailVerified: user.emailVerified,
      canMail: this.mailer.configured,
      admin: user.admin,
      hasPassword: user.passwordHash !== null,
      factors,
      hasApp: factors.some(({ kind }) => kind === 'totp'),
      passkeysWork: this.party.usable,
      recoveryCodes: await this.recoveryCodes.countFor(user.id),
      ...(await this.providersOf(user.id)),
      sessions: (await this.sessions.listFor(user.id)).map(({ id, userAgent, address, authenticatedAt }) => ({
        id,
        address,
        authenticatedAt,
        device: describeDevice(userAgent),
        current: id === session.id,
      })),
      apps: await this.appsOf(user.id),
    });
  }

  private async providersOf(userId: string): Promise<object> {
    const identities = (await this.identities.listFor(userId)).map((identity) => {
      const { id, label } = identity;
      const provider = this.providers.find(identity.provider)?.label ?? identity.provider;
      return { id, label, provider, usable: this.providers.canSignIn(identity) };
    });
    const { offered } = this.providers;
    return { identities, offered, showProviders: identities.length + offered.length > 0 };
  }

  /** An app that skips consent, or uses the password grant, shows only in its refresh tokens. */
  private async appsOf(userId: string): Promise<object[]> {
    const families = await this.refreshTokens.listFor(userId);
    const grants = [...(await this.consents.listFor(userId)), ...families.map(({ granted }) => granted)];
    const descriptions = await this.scopes.all();
    const apps = [];
    for (const id of new Set(grants.map(({ clientId }) => clientId))) {
      const scopes = new Set(grants.flatMap((grant) => (grant.clientId === id ? grant.scopes : [])));
      const name = (await this.clients.find(id))?.name ?? id;
      apps.push({ id, name, scopes: [...scopes].map((scope) => descriptions.get(scope) || scope) });
    }
    return apps;
  }
}
