import { Injectable } from '@nestjs/common';
import { Clients } from '../../clients/clients.js';
import { FormTokens } from '../../platform/http/form-tokens.js';
import { queryOrFormOf } from '../../platform/http/parameters.js';
import { Redirection } from '../../platform/http/refusal.filter.js';
import { StrategyGuard } from '../../platform/http/strategy.guard.js';
import { Sessions } from '../../sessions/sessions.js';
import { readPurpose, SignInLinks } from '../sign-in-links.js';

/** Admits any session, even one that owes a second factor. It is only for the pages that ask for that factor. */
@Injectable()
export class FirstFactorGuard extends StrategyGuard {
  constructor(sessions: Sessions, clients: Clients, links: SignInLinks, forms: FormTokens) {
    super('signedIn', async (request) => {
      const purpose = readPurpose(queryOrFormOf(request));
      const signedIn = await sessions.current(request);
      if (!signedIn) throw new Redirection(links.signIn(purpose));
      if (request.method === 'POST') forms.assert(request, signedIn.session.id);
      request.clientId = (await clients.find(purpose.clientId ?? ''))?.id;
      return signedIn;
    });
  }
}
