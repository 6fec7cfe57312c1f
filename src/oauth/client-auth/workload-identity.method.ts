import { Injectable } from '@nestjs/common';
import { ClientKeysService } from '../../clients/client-keys.service.js';
import { CLIENT_ALGORITHMS, type WorkloadIdentity } from '../../clients/client-metadata.js';
import type { Client } from '../../clients/client.entity.js';
import { ClientsService } from '../../clients/clients.service.js';
import { Settings } from '../../platform/config/settings.js';
import type { Explanation } from '../../platform/http/refusal.js';
import type { RequestParams } from '../../platform/http/request-params.js';
import type { Request } from '../../platform/http/request.js';
import { Clock, epochSeconds } from '../../platform/runtime/clock.js';
import { assertionOf, findTimeFault, type Assertion } from './assertion.js';
import {
  explainOtherMethod,
  invalidClient,
  type ClientAuthMethod,
  type Credentials,
} from './client-auth-method.js';

/** Clusters sign with whatever key they were given. */
const ALGORITHMS = [...CLIENT_ALGORITHMS, 'ES384', 'ES512'];

/**
 * A platform's token for a pod or a job, as a client assertion. It is not single-use:
 * a pod sends the same one until the kubelet replaces it.
 */
@Injectable()
export class WorkloadIdentityMethod implements ClientAuthMethod {
  readonly name = 'workload_identity';

  constructor(
    private readonly clients: ClientsService,
    private readonly keys: ClientKeysService,
    private readonly settings: Settings,
    private readonly clock: Clock,
  ) {}

  read(request: Request, form: RequestParams): Credentials | undefined {
    const assertion = assertionOf(request, form);
    if (!assertion || assertion.selfIssued) return undefined;
    return {
      clientId: form.get('client_id') ?? (() => this.findClientId(request, assertion)),
      findFault: (client) => this.findFault(client, assertion),
    };
  }

  private async findClientId(request: Request, assertion: Assertion): Promise<string> {
    const [client, second] = (await this.clients.withWorkloads()).filter(
      (one) => !one.disabled && mappingsOf(one, assertion).length > 0,
    );
    if (client && !second) return client.id;
    throw invalidClient(request, {
      cause: client ? 'several clients have this workload identity' : 'no client has this workload identity',
      received: describe(assertion.claims.iss, assertion.claims.sub),
      fix: client ? 'Send client_id as well.' : "Add it to a client's workload_identities.",
    });
  }

  private async findFault(client: Client, assertion: Assertion): Promise<Explanation | undefined> {
    const { token, claims } = assertion;
    const received = describe(claims.iss, claims.sub);
    const { token_endpoint_auth_method: method, workload_identities: all = [] } = client.settings;
    if (method === 'private_key_jwt')
      return {
        cause: "the assertion's iss and sub must both be the client_id",
        fix: 'Set both to the client_id.',
        expected: client.id,
        received,
      };
    if (method !== this.name) return explainOtherMethod(client, this.name);

    const mappings = mappingsOf(client, assertion);
    if (mappings.length === 0) {
      const expected = all.map(({ issuer, subject }) => describe(issuer, subject)).join('; or ');
      return {
        cause: "the token's issuer and subject are not among the client's workload identities",
        fix: "Add it to the client's workload_identities, exactly as it was received.",
        expected,
        received,
      };
    }
    const audienceOf = ({ audience }: WorkloadIdentity): string => audience ?? this.settings.issuer;
    const mapping = mappings.find((one) => [claims.aud].flat().includes(audienceOf(one)));
    if (!mapping) {
      const expected = mappings.map(audienceOf).join(' or ');
      const fix = 'Have the platform issue the token for that audience.';
      return {
        cause: 'the token is for another audience',
        expected,
        received: JSON.stringify(claims.aud),
        fix,
      };
    }
    const timeFault = findTimeFault(claims, epochSeconds(this.clock.now()));
    if (timeFault) return timeFault;
    const cause = await this.keys.findFault(token, mapping, ALGORITHMS);
    return cause === undefined
      ? undefined
      : {
          cause: `the token is not its issuer's: ${cause}`,
          fix: "Check the workload identity's jwks or jwks_uri, and that this server may call it.",
        };
  }
}

function mappingsOf(client: Client, { claims: { iss, sub } }: Assertion): WorkloadIdentity[] {
  return (client.settings.workload_identities ?? []).filter(
    ({ issuer, subject }) =>
      issuer === iss && (subject.endsWith('*') ? sub.startsWith(subject.slice(0, -1)) : sub === subject),
  );
}

function describe(issuer: string, subject: string): string {
  return `${subject} from ${issuer}`;
}
