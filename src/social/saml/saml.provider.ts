import { randomBytes } from 'node:crypto';
import { Connection } from '../../connections/connection.entity.js';
import type { SamlMetadata } from '../../connections/saml-metadata.js';
import type { XmlElement } from '../../connections/xml.js';
import { type Explanation, Refusal } from '../../platform/http/refusal.js';
import { RequestParams } from '../../platform/http/request-params.js';
import type { Query } from '../../platform/http/site.js';
import { Text, text } from '../../platform/i18n/text.js';
import { Fault, messageOf } from '../../platform/runtime/errors.js';
import { PendingValuesService } from '../../sign-in/pending-values.service.js';
import { askProvider } from '../provider-failures.js';
import {
  type AuthorizationChecks,
  type LoginWishes,
  type Provider,
  RejectedAnswer,
  type UpstreamUser,
} from '../providers/provider.js';
import { assertAddressedTo, userOf } from './assertion.js';
import { MetadataSource } from './metadata-source.js';
import { checkEnvelope, parseResponse, verifiedAssertion } from './response.js';
import { type SamlRequest, ServiceProvider } from './service-provider.js';

interface WaitingRequest extends SamlRequest {
  state: string;
}

/** The outcome of a response, for the browser that left with this state to collect. */
type Outcome = { state: string } & ({ user: UpstreamUser } | { rejected: Explanation });

/**
 * SAML's Web Browser SSO, with us as the service provider. The response is another site's POST, and so has none of
 * our cookies. Its outcome is stored under a code, as at an OpenID provider, for the GET that follows.
 */
export class SamlProvider implements Provider {
  constructor(
    private readonly connection: Connection,
    readonly ours: ServiceProvider,
    private readonly theirs: MetadataSource,
    private readonly pending: PendingValuesService,
  ) {}

  get issuer(): string {
    return this.theirs.known?.entityId ?? '';
  }

  /** SAML has no maximum age, so any has the provider ask again. */
  async authorizationUrl(
    { state }: AuthorizationChecks,
    { forceLogin, maxAge }: LoginWishes,
  ): Promise<string> {
    const request: WaitingRequest = {
      id: `_${randomBytes(20).toString('hex')}`,
      forceAuthn: forceLogin || maxAge !== undefined,
      state,
    };
    const library = await this.ours.open(await this.theirs.get(), request);
    return library.getAuthorizeUrlAsync(await this.pending.put(this.purpose('request'), request), {});
  }

  /** Takes the POST. @returns the parameters of the GET */
  async receive(form: RequestParams): Promise<Query> {
    const encoded = form.require('SAMLResponse');
    const response = parseResponse(encoded);
    if (response instanceof Fault)
      throw this.refusal(`The SAML response ${response.cause}.`, {
        cause: `SAMLResponse ${response.cause}`,
        fix: 'Have the provider post a SAML 2.0 response, base64-encoded and not compressed, with fewer groups if it is too large.',
      });
    const relayState = form.get('RelayState');
    const request = await this.pending.find<WaitingRequest>(this.purpose('request'), relayState);
    if (!request) throw this.unasked();

    const { state } = request;
    const outcome = await askProvider(this.connection.label, () =>
      this.verify(response, encoded, request).then(
        (user): Outcome => ({ state, user }),
        (error: unknown): Outcome => {
          if (error instanceof RejectedAnswer)
            return { state, rejected: { cause: error.message, fix: error.fix } };
          throw error;
        },
      ),
    );
    // Of two copies of one response, on whichever replicas, one gets past this.
    if ('user' in outcome && !(await this.pending.remove(this.purpose('request'), relayState)))
      throw this.unasked();
    return { state, code: await this.pending.put(this.purpose('outcome'), outcome) };
  }

  async identify(callback: RequestParams, { state }: AuthorizationChecks): Promise<UpstreamUser> {
    const outcome = await this.pending.find<Outcome>(this.purpose('outcome'), callback.get('code'));
    if (outcome?.state !== state)
      throw new RejectedAnswer('no SAML response has come for this sign-in', 'Start again.');
    await this.pending.remove(this.purpose('outcome'), callback.get('code'));
    if ('user' in outcome) return outcome.user;
    throw new RejectedAnswer(outcome.rejected.cause, outcome.rejected.fix);
  }

  async check(): Promise<void> {
    await this.theirs.fetch();
  }

  private async verify(response: XmlElement, encoded: string, request: SamlRequest): Promise<UpstreamUser> {
    const { ours, theirs } = this;
    await checkEnvelope(response, ours);
    const verifyWith = async (metadata: SamlMetadata): Promise<UpstreamUser> => {
      const assertion = await verifiedAssertion(await ours.open(metadata, request), encoded, ours);
      assertAddressedTo(assertion, ours.callbackUrl);
      return userOf(assertion, metadata.entityId, this.connection.settings.subject_attribute !== undefined);
    };
    const known = await theirs.get();
    return verifyWith(known).catch(async (error: unknown) => {
      const newer = /signature/i.test(messageOf(error)) && (await theirs.getNewer(known));
      if (newer) return verifyWith(newer);
      throw error;
    });
  }

  private unasked(): Refusal {
    return this.refusal(text('provider.unasked'), {
      cause:
        'the SAML response has no RelayState of a waiting request: it is a replay, is over 30 minutes late, or was started at the provider',
      fix: `Start at the app. Give the tile in the provider's portal the app's URL, or ${new URL(this.ours.startUrl, this.ours.callbackUrl).href}, as its sign-on URL.`,
    });
  }

  private refusal(description: string | Text, explanation: Explanation): Refusal {
    const next = {
      label: text('provider.sign_in', { provider: this.connection.label }),
      href: this.ours.startUrl,
    };
    return new Refusal('invalid_request', description, { ...explanation, next });
  }

  private purpose(kind: 'request' | 'outcome'): string {
    return `saml ${kind} ${this.connection.name}`;
  }
}
