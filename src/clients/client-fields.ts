import { FlagField, IntegerField, TextField } from '../platform/http/fields.js';
import { Refusal } from '../platform/http/refusal.js';
import { DAY } from '../platform/runtime/clock.js';
import { CLIENT_ID_RULE, CLIENT_SECRET_RULE, ClientSettings } from './client-metadata.js';

export const PLAYGROUND_CLIENT_ID = 'portico-playground';

/** All that an operator can change about a client. */
export class ClientFields extends ClientSettings {
  @TextField({ description: 'The secret that it authenticates with.', ...CLIENT_SECRET_RULE })
  client_secret?: string | null;

  @FlagField({ description: 'A disabled client is refused everywhere, and loses all of its tokens.' })
  disabled?: boolean | null;
}

export class NewClient extends ClientFields {
  @TextField({ description: 'Generated when absent, as is the secret.', ...CLIENT_ID_RULE })
  client_id?: string | null;
}

export class DeclaredClient extends ClientFields {
  @TextField({ description: 'The id that it sends with its requests.', required: true, ...CLIENT_ID_RULE })
  client_id!: string;
}

export class SecretRotation {
  @IntegerField({
    description: 'Seconds for which the old secret keeps working.',
    required: true,
    minimum: 0,
    maximum: 90 * DAY,
    example: DAY,
  })
  overlap!: number;
}

/** In the terms that `ClientsService` takes. */
export function definitionOf({ client_id, client_secret, disabled, ...settings }: NewClient) {
  return {
    id: client_id ?? undefined,
    secret: client_secret ?? undefined,
    disabled: disabled ?? undefined,
    settings,
  };
}

export function assertNotReserved({ client_id }: NewClient): void {
  if (client_id === PLAYGROUND_CLIENT_ID)
    throw Refusal.invalidField('client_id', 'is reserved for the playground', 'conflict');
}
