import { ApiProperty, ApiPropertyOptional } from '@nestjs/swagger';
import { ConnectionFields } from '../../connections/connection-fields.js';
import { Connection } from '../../connections/connection.entity.js';
import { connectionFieldsOf } from '../../connections/connections.service.js';
import { expiryOf, knownMetadataOf } from '../../connections/saml-metadata.js';
import { Settings } from '../../platform/config/settings.js';
import { Site } from '../../platform/http/site.js';
import { redirectUriOf } from '../../social/providers/provider-factory.js';
import { entityIdOf } from '../../social/saml/service-provider.js';
import { SchemaWithout } from '../api/derived-schemas.js';

export class ConnectionReply extends SchemaWithout(ConnectionFields, ['client_secret', 'bind_password']) {
  @ApiProperty({ enum: ['admin', 'file', 'environment'], description: 'Only the first can be changed here.' })
  source!: Connection['source'];

  @ApiPropertyOptional({
    description: 'To register at the provider: the redirect URI, or the SAML reply URL (ACS).',
  })
  redirect_uri?: string;

  @ApiPropertyOptional({ description: 'For SAML: our entity id, which is also the URL of our metadata.' })
  entity_id?: string;

  @ApiPropertyOptional({
    description: "For SAML: when the last of the provider's known certificates expires.",
  })
  certificate_expires_at?: Date;

  static of(connection: Connection, settings: Settings): ConnectionReply {
    const metadata = knownMetadataOf(connection);
    return {
      ...connectionFieldsOf(connection),
      source: connection.source,
      redirect_uri: connection.isDirectory ? undefined : redirectUriOf(connection, settings),
      entity_id: connection.settings.type === 'saml' ? entityIdOf(connection, new Site(settings)) : undefined,
      certificate_expires_at: metadata && expiryOf(metadata),
    };
  }
}
