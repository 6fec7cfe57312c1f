import { ApiProperty, ApiPropertyOptional } from '@nestjs/swagger';
import type { Site } from '../../platform/http/site.js';
import { epochSeconds, timestamp } from '../../platform/runtime/clock.js';
import { ClientMetadata } from '../client-metadata.js';
import type { SavedClient } from '../clients.service.js';
import { splitSettings } from './operator-decisions.js';

/** RFC 7591 §3.2.1 and RFC 7592 §3. */
export class RegisteredClient extends ClientMetadata {
  @ApiProperty()
  client_id!: string;

  @ApiPropertyOptional({ description: 'Shown only when it is made. A client without a secret has none.' })
  client_secret?: string;

  @ApiPropertyOptional({ description: 'Always 0: secrets do not expire.' })
  client_secret_expires_at?: number;

  @ApiProperty({ description: 'Seconds since 1970.' })
  client_id_issued_at!: number;

  @ApiProperty({ format: 'date-time' })
  created_at!: string;

  @ApiProperty({ description: 'Where the client can read, change and delete its registration.' })
  registration_client_uri!: string;

  @ApiProperty({ description: 'The bearer token for that address.' })
  registration_access_token!: string;
}

export function describeRegistration(
  { client, secret }: SavedClient,
  managementToken: string,
  site: Site,
): RegisteredClient {
  return {
    client_id: client.id,
    ...(secret && { client_secret: secret, client_secret_expires_at: 0 }),
    ...splitSettings(client.settings).own,
    client_id_issued_at: epochSeconds(client.createdAt),
    created_at: timestamp(client.createdAt),
    registration_client_uri: site.url(`/clients/register/${client.id}`),
    registration_access_token: managementToken,
  };
}
