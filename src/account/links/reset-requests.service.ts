import { Injectable } from '@nestjs/common';
import { CookiesService } from '../../platform/http/cookies.service.js';
import { RequestParams } from '../../platform/http/request-params.js';
import type { Reply, Request } from '../../platform/http/request.js';
import { withQuery } from '../../platform/http/site.js';
import { HOUR } from '../../platform/runtime/clock.js';
import { Fault } from '../../platform/runtime/errors.js';
import { DiscreetMailService } from '../../sign-in/discreet-mail.service.js';
import { readPurpose, type SignInPurpose } from '../../sign-in/sign-in-links.service.js';
import { AccountLinksService } from '../../users/links/account-links.service.js';

const PURPOSE_COOKIE = 'after_reset';

/** "Forgot your password?" */
@Injectable()
export class ResetRequestsService {
  constructor(
    private readonly mail: DiscreetMailService,
    private readonly links: AccountLinksService,
    private readonly cookies: CookiesService,
  ) {}

  async accept(reply: Reply, login: string, { returnTo, clientId }: SignInPurpose): Promise<void> {
    // In a cookie, not in the link: a waiting authorization request is good only in this browser.
    const purpose = withQuery('', { return_to: returnTo, client_id: clientId });
    this.cookies.write(reply, PURPOSE_COOKIE, purpose, HOUR);
    await this.mail.sendToUser(reply.request, 'reset link', login, async (tx, { id }) =>
      (await this.links.request(tx, id, 'password_reset'))
        ? undefined
        : new Fault(`user ${id} has too many unused links`),
    );
  }

  /** What this browser was signing in for when it asked for a link. */
  purposeOf(request: Request): SignInPurpose {
    return readPurpose(new RequestParams(this.cookies.read(request, PURPOSE_COOKIE) ?? 'return_to=/account'));
  }

  takePurpose(reply: Reply): SignInPurpose {
    if (this.cookies.read(reply.request, PURPOSE_COOKIE)) this.cookies.clear(reply, PURPOSE_COOKIE);
    return this.purposeOf(reply.request);
  }
}
