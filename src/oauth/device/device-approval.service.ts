import { Injectable } from '@nestjs/common';
import type { Access } from '../../access/access.js';
import type { Client } from '../../clients/client.entity.js';
import { ClientsService } from '../../clients/clients.service.js';
import { DEVICE_CODE } from '../../clients/grant-types.js';
import { noteClient } from '../../clients/note-client.js';
import { EventRecorder } from '../../events/event-recorder.js';
import { Database } from '../../platform/database/database.js';
import { RedirectException } from '../../platform/http/refusal.filter.js';
import { Refusal } from '../../platform/http/refusal.js';
import { originOf, type Request } from '../../platform/http/request.js';
import { withQuery } from '../../platform/http/site.js';
import { text } from '../../platform/i18n/text.js';
import type { SignedIn } from '../../sessions/sessions.service.js';
import { SignInLinksService } from '../../sign-in/sign-in-links.service.js';
import { authorizationBy } from '../../tokens/authorization.js';
import { ConsentsService } from '../../tokens/consents.service.js';
import { GuessLimiter } from '../../users/guess-limiter.js';
import { hintWithheld } from '../access-refusals.js';
import type { Decision } from '../authorize/authorization-flow.service.js';
import { InteractionPolicy, linkTo } from '../authorize/interaction-policy.js';
import { BackChannelLogoutService } from '../logout/back-channel-logout.service.js';
import type { DeviceCode } from './device-code.entity.js';
import { DeviceCodesService, startOf } from './device-codes.service.js';

export interface DeviceQuestion {
  code: DeviceCode;
  client: Client;
  access: Access;
  /** The route of the page that asks it. */
  returnTo: string;
}

function unknownCode(): Refusal {
  return new Refusal('invalid_request', text('device.wrong_code'), {
    cause: 'no device is waiting with this user code',
    fix: 'Type the code as the device shows it, or have the device show a new one.',
  });
}

/** The user's half of the device flow. */
@Injectable()
export class DeviceApprovalService {
  constructor(
    private readonly codes: DeviceCodesService,
    private readonly guesses: GuessLimiter,
    private readonly clients: ClientsService,
    private readonly consents: ConsentsService,
    private readonly interactions: InteractionPolicy,
    private readonly backChannel: BackChannelLogoutService,
    private readonly links: SignInLinksService,
    private readonly database: Database,
    private readonly events: EventRecorder,
  ) {}

  /** What the user is asked to allow, if the code is right and they may use its client. */
  async questionFor(request: Request, signedIn: SignedIn, userCode: string): Promise<DeviceQuestion> {
    const { user } = signedIn;
    const guess = { subject: `device code ${user.id}`, strict: true } as const;
    const code = await this.guesses.attempt(guess, () => this.codes.findWaiting(userCode));
    const client = code && (await this.clients.find(code.clientId));
    if (!code || !client) throw unknownCode();
    noteClient(request, client);

    const returnTo = withQuery('/device', { user_code: userCode, ui_locales: request.uiLocales });
    const step = await this.interactions.of(client, DEVICE_CODE, code.requested, signedIn, startOf(code));
    if (step.needs === 'consent') {
      if (request.method === 'POST') hintWithheld(request, step.allowed.withheld);
      return { code, client, returnTo, access: step.allowed };
    }
    throw new RedirectException(
      linkTo(step, this.links, { returnTo, clientId: client.id, uiLocales: request.uiLocales }),
    );
  }

  async decide(
    request: Request,
    signedIn: SignedIn,
    { code, client, access }: DeviceQuestion,
    decision: Decision,
  ): Promise<void> {
    const userId = signedIn.user.id;
    const clientId = client.id;
    const granted = decision === 'allow' ? authorizationBy(signedIn.session, clientId, access) : undefined;
    if (granted) {
      await this.clients.markUsed(client);
      await this.backChannel.remember(signedIn.session, client);
    }
    await this.database.transaction(originOf(request), async (tx) => {
      if (!(await this.codes.decide(tx, code, userId, granted))) throw unknownCode();
      if (granted) await this.consents.grant(tx, userId, clientId, access);
      else this.events.record(tx, { type: 'consent_denied', userId, clientId });
    });
  }
}
