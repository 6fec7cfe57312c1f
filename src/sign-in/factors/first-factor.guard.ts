import { Injectable } from '@nestjs/common';
import { ConnectionPolicy } from '../../access/connection-policy.js';
import { ClientsService } from '../../clients/clients.service.js';
import { noteClient } from '../../clients/note-client.js';
import { FormTokensService } from '../../platform/http/form-tokens.service.js';
import { RedirectException } from '../../platform/http/refusal.filter.js';
import { queryOrFormOf } from '../../platform/http/request-params.js';
import { StrategyGuard } from '../../platform/http/strategy.guard.js';
import { SessionsService } from '../../sessions/sessions.service.js';
import { readPurpose, SignInLinksService } from '../sign-in-links.service.js';

/** Admits any session, even one that owes a second factor. It is only for the pages that ask for that factor. */
@Injectable()
export class FirstFactorGuard extends StrategyGuard {
  constructor(
    sessions: SessionsService,
    clients: ClientsService,
    connections: ConnectionPolicy,
    links: SignInLinksService,
    forms: FormTokensService,
  ) {
    super('signedIn', async (request) => {
      const purpose = readPurpose(queryOrFormOf(request));
      const signedIn = await sessions.current(request);
      if (!signedIn || !(await connections.counts(signedIn)))
        throw new RedirectException(links.signIn(purpose));
      if (request.method === 'POST') forms.assert(request, signedIn.session.id);
      noteClient(request, await clients.find(purpose.clientId ?? ''));
      return signedIn;
    });
  }
}
