import { Controller, Get, Req } from '@nestjs/common';
import {
  ApiHeader,
  ApiOkResponse,
  ApiOperation,
  ApiProperty,
  ApiPropertyOptional,
  ApiTags,
} from '@nestjs/swagger';
import { Settings } from '../platform/config/settings.js';
import { Keyring } from '../platform/crypto/keyring.js';
import { Database } from '../platform/database/database.js';
import { AddressRanges, parseAddress } from '../platform/http/addresses.js';
import { header, type Request } from '../platform/http/request.js';
import { Route } from '../platform/http/route.js';
import { PROXY_HEADERS } from '../platform/http/trusted-proxies.js';
import { CHALLENGE_HEADER, type Echo, ECHO_ROUTE, identify, seal, unseal } from './echo.js';

class EchoReply {
  @ApiProperty() issuer!: string;
  @ApiPropertyOptional({
    description: "Encrypted. Absent unless the challenge was made with this deployment's keys.",
  })
  echo?: string;
}

@ApiTags('Operations')
@Controller()
export class EchoController {
  constructor(
    private readonly settings: Settings,
    private readonly keyring: Keyring,
    private readonly database: Database,
  ) {}

  @Get(ECHO_ROUTE)
  // It has to answer when a wrong proxy setting has used up everyone's budget, and costs a stranger's call no query.
  @Route({ access: 'anyone', limit: 'none' })
  @ApiOperation({ summary: 'Tell `portico doctor` how its request arrived' })
  @ApiHeader({ name: CHALLENGE_HEADER, required: false, description: 'Made by `portico doctor`.' })
  @ApiOkResponse({ description: 'The issuer, and the answer to a challenge.', type: EchoReply })
  async echo(@Req() request: Request): Promise<EchoReply> {
    const { issuer, trustedProxies, proxyHeader } = this.settings;
    const nonce = unseal(this.keyring, 'challenge', header(request, CHALLENGE_HEADER));
    if (nonce === undefined) return { issuer };
    const peer = parseAddress(request.socket.remoteAddress ?? '')?.toString() ?? '';
    const sent = PROXY_HEADERS.filter((name) => header(request, name));
    const echo: Echo = {
      nonce,
      database: await identify(this.database),
      address: request.address,
      peer,
      isPeerTrusted: new AddressRanges(trustedProxies).includes(peer),
      port: request.socket.localPort ?? 0,
      proxyHeader,
      headers: Object.fromEntries(sent.map((name) => [name, header(request, name) ?? ''])),
    };
    return { issuer, echo: seal(this.keyring, 'echo', JSON.stringify(echo)) };
  }
}
