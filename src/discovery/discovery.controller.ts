import type { JsonWebKey } from 'node:crypto';
import { Controller, Get, Res } from '@nestjs/common';
import { ApiOkResponse, ApiOperation, ApiProperty, ApiTags } from '@nestjs/swagger';
import { KEY_SET_MAX_AGE, KeyStore } from '../keys/key-store.js';
import { header, type Reply, type Request } from '../platform/http/request.js';
import { Route } from '../platform/http/route.js';
import { Site } from '../platform/http/site.js';
import { DiscoveryDocument } from './discovery-document.js';
import { ServerMetadataService } from './server-metadata.service.js';

const CACHEABLE = `public, max-age=${KEY_SET_MAX_AGE}`;

const TEXT = { type: 'string' };
const JWK = {
  type: 'object',
  required: ['kty', 'kid', 'alg', 'use'],
  properties: Object.fromEntries(
    ['kty', 'kid', 'alg', 'use', 'n', 'e', 'crv', 'x', 'y'].map((name) => [name, TEXT]),
  ),
};

export class KeySet {
  @ApiProperty({ type: 'array', items: JWK, description: 'Public keys (RFC 7517).' })
  keys!: JsonWebKey[];
}

@ApiTags('Discovery')
@Controller('.well-known')
export class DiscoveryController {
  constructor(
    private readonly metadata: ServerMetadataService,
    private readonly keys: KeyStore,
    private readonly site: Site,
  ) {}

  @Get('openid-configuration')
  @Route({ access: 'anyone', cors: true })
  @ApiOperation({ summary: 'Read the OpenID configuration' })
  @ApiOkResponse({
    description: 'The endpoints and what they support.',
    type: DiscoveryDocument,
  })
  async openIdConfiguration(@Res({ passthrough: true }) reply: Reply): Promise<DiscoveryDocument> {
    const metadata = await this.metadata.complete();
    this.hintAtOtherHost(reply.request);
    reply.header('cache-control', CACHEABLE);
    return metadata;
  }

  @Get('oauth-authorization-server')
  @Route({ access: 'anyone', cors: true })
  @ApiOperation({ summary: 'Read the OAuth server metadata (RFC 8414)' })
  @ApiOkResponse({ description: 'The same as the OpenID configuration.', type: DiscoveryDocument })
  serverMetadata(@Res({ passthrough: true }) reply: Reply): Promise<DiscoveryDocument> {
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

  /** As when a container calls `http://portico:8080`, and the browser `http://localhost:8080`. */
  private hintAtOtherHost(request: Request): void {
    const host = header(request, 'x-forwarded-host') ?? request.headers.host;
    const { origin } = this.site;
    if (!host || URL.parse(`${this.site.secure ? 'https' : 'http'}://${host}`)?.origin === origin) return;
    request.hint('issuer', () => ({
      cause:
        'discovery was read under another host name than the issuer has, and most libraries then refuse it',
      expected: new URL(origin).host,
      received: host,
      fix: 'Set OAUTH2_ISSUER to a URL that browsers and apps can both reach, and give apps exactly that. A proxy should pass the Host header on.',
    }));
  }
}
