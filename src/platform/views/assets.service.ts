import { Injectable } from '@nestjs/common';
import { readFileSync } from 'node:fs';
import { createHash } from 'node:crypto';
import { extname } from 'node:path';
import { Settings } from '../config/settings.js';
import { Site } from '../http/site.js';
import { accentStyles } from './accent.js';
import { readLogo } from './logo.js';

const MEDIA_TYPES: Record<string, string> = {
  '.css': 'text/css; charset=utf-8',
  '.jpg': 'image/jpeg',
  '.js': 'text/javascript; charset=utf-8',
  '.png': 'image/png',
  '.svg': 'image/svg+xml',
  '.webp': 'image/webp',
};

/** A file's place, or its content. */
type Source = string | URL | Buffer;

export interface Asset {
  type: string;
  content: Buffer;
}

/** Static files, which modules add when they are constructed. Files added under one name are served as one. */
@Injectable()
export class AssetsService {
  /** By name. Each URL carries a hash of the content, so that browsers can keep the file for good. */
  readonly urls: Record<string, string> = {};
  /** The name of the operator's logo, or else of ours. */
  readonly logo: string = 'portico.svg';
  private readonly files = new Map<string, Source[]>();
  private readonly loaded = new Map<string, Asset>();

  constructor(
    private readonly site: Site,
    { brandColor, brandLogoFile }: Settings,
  ) {
    this.add('portico.css', new URL('portico.css', import.meta.url));
    this.add('portico.svg', new URL('portico.svg', import.meta.url));
    this.add('submit-once.js', new URL('submit-once.browser.js', import.meta.url));
    if (brandColor) this.add('portico.css', Buffer.from(accentStyles(brandColor)));
    if (brandLogoFile) {
      const { name, content } = readLogo(brandLogoFile);
      this.add(name, content);
      this.logo = name;
    }
  }

  add(name: string, file: Source): void {
    this.files.set(name, [...(this.files.get(name) ?? []), file]);
    let url: string | undefined;
    // Read on first use: Swagger UI alone is megabytes that most servers never send.
    const get = (): string => {
      const content = this.find(name)?.content ?? '';
      url ??= this.site.path(`/assets/${name}`, {
        v: createHash('sha256').update(content).digest('hex').slice(0, 12),
      });
      return url;
    };
    Object.defineProperty(this.urls, name, { get, configurable: true });
  }

  find(name: string): Asset | undefined {
    const files = this.files.get(name);
    if (files && !this.loaded.has(name)) {
      const content = Buffer.concat(files.map((file) => (Buffer.isBuffer(file) ? file : readFileSync(file))));
      this.loaded.set(name, { type: MEDIA_TYPES[extname(name)] ?? 'application/octet-stream', content });
    }
    return this.loaded.get(name);
  }
}
