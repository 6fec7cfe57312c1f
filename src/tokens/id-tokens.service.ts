import { createSecretKey, type KeyObject } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { compactVerify, decodeJwt, errors } from 'jose';
import { ClientSecretsService } from '../clients/client-secrets.service.js';
import type { Client } from '../clients/client.entity.js';
import { ClientsService } from '../clients/clients.service.js';
import { KeyStore } from '../keys/key-store.js';
import { Signer } from '../keys/signer.js';
import { Settings } from '../platform/config/settings.js';
import { Refusal } from '../platform/http/refusal.js';
import { SUBJECT_RULE } from '../users/user-fields.js';
import { explainMistakenValue } from './mistaken-value.js';

const ID_TOKEN_TYPE = 'JWT';

export interface IdTokenHint {
  subject: string;
  clientId: string;
  sessionId?: string;
}

@Injectable()
export class IdTokensService {
  constructor(
    private readonly keys: KeyStore,
    private readonly clients: ClientsService,
    private readonly secrets: ClientSecretsService,
    private readonly settings: Settings,
  ) {}

  /** Signs as the client registered. Logout tokens are signed the same way, with another type. */
  async sign(client: Client, claims: object, type = ID_TOKEN_TYPE): Promise<string> {
    const algorithm = client.settings.id_token_signed_response_alg ?? 'RS256';
    if (algorithm !== 'HS256') return (await this.keys.signer(algorithm)).sign(type, claims);
    const key = this.sharedKey(client);
    if (!key) throw new Error('An HS256 client has no readable secret');
    return new Signer(algorithm, key).sign(type, claims);
  }

  /** An expired hint is still good: it only says who the client thinks is signed in. */
  async readHint(token: string): Promise<IdTokenHint> {
    const refuse = (cause: string): Refusal =>
      new Refusal('invalid_request', 'id_token_hint is not an ID token from this server', {
        cause: `id_token_hint ${cause}`,
        fix: 'Send the id_token from the sign-in, even if it has expired, or leave the hint out.',
        ...explainMistakenValue('id_token_hint', token),
      });
    try {
      const { iss, sub, aud, sid, client_id } = decodeJwt(token);
      if (iss !== this.settings.issuer) throw refuse('comes from another issuer');
      // With the token_format `jwt`, the header does not tell the two apart.
      if (client_id !== undefined) throw refuse('is another kind of token: an access token');
      if (typeof sub !== 'string' || !SUBJECT_RULE.pattern.regex.test(sub) || typeof aud !== 'string')
        throw refuse('names no user or no client');
      await compactVerify(token, async (header) => {
        if (header.typ !== ID_TOKEN_TYPE) throw refuse('is another kind of token');
        const key =
          header.alg === 'HS256'
            ? this.sharedKey(await this.clients.find(aud))
            : await this.keys.publicKey(header);
        if (!key) throw refuse('was signed with an unknown key');
        return key;
      });
      return { subject: sub, clientId: aud, sessionId: typeof sid === 'string' ? sid : undefined };
    } catch (error) {
      throw error instanceof errors.JOSEError ? refuse('is malformed or has a wrong signature') : error;
    }
  }

  private sharedKey(client: Client | undefined): KeyObject | undefined {
    const secret = client && this.secrets.signingSecret(client);
    return secret && createSecretKey(secret);
  }
}
