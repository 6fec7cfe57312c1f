import { Injectable } from '@nestjs/common';
import { AccessPolicy } from '../../access/access-policy.js';
import { PRIVILEGED_SCOPES } from '../../clients/built-in-scopes.js';
import { ClientQueryService } from '../../clients/client-query.service.js';
import type { Client } from '../../clients/client.entity.js';
import { DEVICE_CODE, type GrantType } from '../../clients/grant-types.js';
import { refusalOf } from '../../oauth/access-refusals.js';
import { RequestedAccessService } from '../../oauth/requested-access.service.js';
import { NO_HINTS } from '../../platform/http/hints.js';
import { Refusal } from '../../platform/http/refusal.js';
import { RequestParams } from '../../platform/http/request-params.js';
import type { SignedIn } from '../../sessions/sessions.service.js';

/** What an administrator wants to run. */
export interface Trial {
  /** The client whose scopes and APIs are tried. Without one, the built-in client runs. */
  clientId?: string;
  flow: 'authorization_code' | 'client_credentials';
  scopes: string[];
  resources: string[];
}

const SIGN_IN_GRANTS: GrantType[] = ['authorization_code', DEVICE_CODE, 'password'];

/** The client's own grant that a flow stands for. The code flow stands for any by which a user signs in. */
export function grantFor(client: Client, flow: Trial['flow']): GrantType {
  return (flow === 'authorization_code' && SIGN_IN_GRANTS.find((type) => client.mayUse(type))) || flow;
}

export function parametersOf({ scopes, resources }: Trial): [string, string][] {
  const scope: [string, string][] = scopes.length > 0 ? [['scope', scopes.join(' ')]] : [];
  return [...scope, ...resources.map((uri): [string, string] => ['resource', uri])];
}

/** Asks about the real client, so that a run is refused wherever that client would be. */
@Injectable()
export class TrialsService {
  constructor(
    private readonly queries: ClientQueryService,
    private readonly requested: RequestedAccessService,
    private readonly policy: AccessPolicy,
  ) {}

  /** The client that can be tried under this id. */
  async clientOf(id: string): Promise<Client> {
    const client = await this.queries.find(id);
    if (client && client.source !== 'built-in') return client;
    throw new Refusal('not_found', 'There is no such client', {
      cause: client ? 'that client is a built-in one' : 'no client has this id',
      fix: 'Choose one from the list of clients.',
    });
  }

  /**
   * @param client absent for the built-in one, which runs as itself
   * @returns why any scope will be left out
   * @throws Refusal as the client itself would get
   */
  async admit(trial: Trial, client: Client | undefined, { user, session }: SignedIn): Promise<string[]> {
    if (!client) return [];
    assertAccountable(trial);
    const grantType = grantFor(client, trial.flow);
    const asked = new RequestParams(new URLSearchParams(parametersOf(trial)).toString());
    const { resources } = await this.requested.read(client, grantType, asked, NO_HINTS);
    const subject =
      trial.flow === 'client_credentials' ? 'client' : { user, methods: session.methods, present: true };
    const question = { client, grantType, scopes: trial.scopes, resources } as const;
    let decision = await this.policy.decide({ ...question, subject });
    // The stand-in has the same rule, so the flow will ask for the factor.
    if (decision.denial?.rule === 'second factor')
      decision = await this.policy.decide({ ...question, subject: 'pending' });
    if (decision.denial) throw refusalOf(decision.denial, 'access_denied');
    return decision.withheld.map(
      ({ scope, explanation }) => `\`${scope}\` is left out: ${explanation.cause}. ${explanation.fix}`,
    );
  }
}

/** A service's token would administer this server in no one's name, and outlast its administrator's role. */
function assertAccountable({ flow, scopes }: Trial): void {
  const privileged = scopes.find((scope) => PRIVILEGED_SCOPES.includes(scope));
  if (flow !== 'client_credentials' || !privileged) return;
  throw new Refusal('invalid_scope', 'The playground gives no service a scope that acts on this server', {
    cause: `the scope ${privileged} acts on this server, and the playground gives it to no service`,
    fix: "Untick it, or get the token with the client's own credentials, as its page shows.",
  });
}
