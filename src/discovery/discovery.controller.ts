import { Controller, Get, Res } from '@nestjs/common';
import { ApiOkResponse, ApiOperation, ApiProperty, ApiTags } from '@nestjs/swagger';
import type { JsonWebKey } from 'node:crypto';
import { KEY_SET_MAX_AGE, KeyStore } from '../keys/key-store.js';
import type { Reply } from '../platform/http/request.js';
import { Route } from '../platform/http/route.js';
import { ServerMetadata, type Metadata } from './server-metadata.js';

const CACHEABLE = `public, max-age=${KEY_SET_MAX_AGE}`;

export class DiscoveryDocument {
  @ApiProperty() issuer!: string;
  @ApiProperty() authorization_endpoint!: string;
  @ApiProperty() token_endpoint!: string;
  @ApiProperty() introspection_endpoint!: string;
  @ApiProperty() revocation_endpoint!: string;
  @ApiProperty() userinfo_endpoint!: string;
  @ApiProperty() jwks_uri!: string;
  @ApiProperty({ type: [String] }) response_types_supported!: string[];
  @ApiProperty({ type: [String] }) grant_types_supported!: string[];
  @ApiProperty({ type: [String] }) subject_types_supported!: string[];
  @ApiProperty({ type: [String] }) id_token_signing_alg_values_supported!: string[];
  @ApiProperty({ type: [String] }) scopes_supported!: string[];
  @ApiProperty({ type: [String] }) token_endpoint_auth_methods_supported!: string[];
  @ApiProperty({ type: [String] }) code_challenge_methods_supported!: string[];
}

export class KeySet {
  @ApiProperty({ type: 'array', items: { type: 'object' }, description: 'Public keys (RFC 7517).' })
  keys!: JsonWebKey[];
}

@ApiTags('Discovery')
@Controller('.well-known')
export class DiscoveryController {
  constructor(
    private readonly metadata: ServerMetadata,
    private readonly keys: KeyStore,
  ) {}

  @Get('openid-configuration')
  @Route({ access: 'anyone', cors: true })
  @ApiOperation({ summary: 'Read the OpenID configuration' })
  @ApiOkResponse({
    description: 'The endpoints and what they support. These are its main members.',
    type: DiscoveryDocument,
  })
  async openIdConfiguration(@Res({ passthrough: true }) reply: Reply): Promise<Metadata> {
    const metadata = await this.metadata.complete();
    reply.header('cache-control', CACHEABLE);
    return metadata;
  }

  @Get('oauth-authorization-server')
  @Route({ access: 'anyone', cors: true })
  @ApiOperation({ summary: 'Read the OAuth server metadata (RFC 8414)' })
  @ApiOkResponse({ description: 'The same as the OpenID configuration.', type: DiscoveryDocument })
  serverMetadata(@Res({ passthrough: true }) reply: Reply): Promise<Metadata> {
    return this.openIdConfiguration(reply);
  }

  @Get('jwks.json')
  @Route({ access: 'anyone', cors: true })
  @ApiOperation({ summary: 'Read the public signing keys' })
  @ApiOkResponse({
    description: 'The current keys, the next ones, and those whose tokens may still be valid.',
    type: KeySet,
  })
  async keySet(@Res({ passthrough: true }) reply: Reply): Promise<KeySet> {
    const keySet = await this.keys.keySet();
    reply.header('cache-control', CACHEABLE);
    return keySet;
  }
}
