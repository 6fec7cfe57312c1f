import { Controller, Get, Param, Res } from '@nestjs/common';
import { ApiExcludeController } from '@nestjs/swagger';
import { Refusal } from '../http/refusal.js';
import { queryOf } from '../http/request-params.js';
import type { Reply } from '../http/request.js';
import { Route } from '../http/route.js';
import { AssetsService, themeAsset } from './assets.service.js';

@ApiExcludeController()
@Controller('assets')
export class AssetsController {
  constructor(private readonly assets: AssetsService) {}

  @Get('theme/*')
  @Route({ access: 'anyone', limit: 'none' })
  serveThemeFile(@Param('*') path: string, @Res() reply: Reply): void {
    this.serve(themeAsset(path), reply);
  }

  @Get(':name')
  @Route({ access: 'anyone', limit: 'none' })
  serve(@Param('name') name: string, @Res() reply: Reply): void {
    const asset = this.assets.find(name);
    if (!asset)
      throw new Refusal('not_found', 'There is nothing at this address', {
        cause: 'no static file has this name',
        fix: 'Reload the page; it may come from another release.',
      });
    // An SVG that is opened by itself is a document, and could run scripts in our origin.
    if (asset.type.startsWith('image/'))
      reply.header(
        'content-security-policy',
        "default-src 'none'; style-src 'unsafe-inline'; img-src data:; sandbox",
      );
    // During a rollout, a page may ask one replica for the version that only another has.
    const isAsked = (queryOf(reply.request).all('v')[0] ?? asset.version) === asset.version;
    void reply
      .type(asset.type)
      .header('cache-control', isAsked ? 'public, max-age=31536000, immutable' : 'no-store')
      .send(asset.content);
  }
}
