import { ApiProperty, ApiPropertyOptional } from '@nestjs/swagger';
import { fieldsOf } from '../../platform/http/fields.js';
import { epochSeconds, timestamp } from '../../platform/runtime/clock.js';
import { ClientMetadata } from '../client-metadata.js';
import type { SavedClient } from '../clients.js';

/** RFC 7591 §3.2.1. */
export class RegisteredClient extends ClientMetadata {
  @ApiProperty()
  client_id!: string;

  @ApiPropertyOptional({ description: 'Shown only once. A public client has none.' })
  client_secret?: string;

  @ApiPropertyOptional({ description: 'Always 0: secrets do not expire.' })
  client_secret_expires_at?: number;

  @ApiProperty({ description: 'Seconds since 1970.' })
  client_id_issued_at!: number;

  @ApiProperty({ format: 'date-time' })
  created_at!: string;
}

export function describeRegistration({ client, secret }: SavedClient): RegisteredClient {
  const metadata = Object.entries(client.settings).filter(([name]) => name in fieldsOf(ClientMetadata));
  return {
    client_id: client.id,
    ...(secret && { client_secret: secret, client_secret_expires_at: 0 }),
    ...(Object.fromEntries(metadata) as ClientMetadata),
    client_id_issued_at: epochSeconds(client.createdAt),
    created_at: timestamp(client.createdAt),
  };
}
