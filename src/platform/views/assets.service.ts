import { Injectable } from '@nestjs/common';
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { Settings } from '../config/settings.js';
import { Site } from '../http/site.js';
import { Theme } from '../theme/theme.js';
import { accentStyles } from './accent.js';
import { readLogo } from './logo.js';
import { assetTypeOf } from './media-types.js';

/** A file's place, or its content. */
type Source = string | URL | Buffer;

export interface Asset {
  type: string;
  content: Buffer;
  version: string;
}

const ACCENT = /^accent-([\da-f]{3}|[\da-f]{6})\.css$/;

/** Relative to the folder that it is served from. It carries a hash of the content, so that browsers can keep the file for good. */
export function assetAddressOf(path: string, version: string): string {
  return `${path.split('/').map(encodeURIComponent).join('/')}?v=${version}`;
}

/** The name under which a file of the theme is served. */
export function themeAsset(path: string): string {
  return `theme/${path}`;
}

/** Static files, which modules add when they are constructed. Files added under one name are served as one. */
@Injectable()
export class AssetsService {
  /** By name. */
  readonly urls: Record<string, string> = {};
  /** The name of the operator's logo, or else of ours. */
  readonly logo: string = 'portico.svg';
  private readonly files = new Map<string, Source[]>();
  private readonly loaded = new Map<string, Asset>();

  constructor(
    private readonly site: Site,
    { brandColor, brandLogoFile }: Settings,
    theme: Theme,
  ) {
    this.add('portico.css', new URL('portico.css', import.meta.url));
    this.add('portico.svg', new URL('portico.svg', import.meta.url));
    this.add('submit-once.js', new URL('submit-once.browser.js', import.meta.url));
    this.add('show-password.js', new URL('show-password.browser.js', import.meta.url));
    this.add('local-time.js', new URL('local-time.browser.js', import.meta.url));
    for (const [path, content] of theme.files) this.add(themeAsset(path), content);
    if (theme.logo) this.logo = themeAsset(theme.logo);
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
    const get = (): string => (url ??= this.urlOf(name));
    Object.defineProperty(this.urls, name, { get, configurable: true });
  }

  /** Of a stylesheet that sets a client's colour. The policy of our pages allows no inline style. */
  accentUrl(hex: string): string {
    return this.urlOf(`accent-${hex.replace('#', '').toLowerCase()}.css`);
  }

  find(name: string): Asset | undefined {
    const [, accent] = ACCENT.exec(name) ?? [];
    if (accent) return assetOf(name, Buffer.from(accentStyles(accent)));
    const files = this.files.get(name);
    if (files && !this.loaded.has(name)) {
      const parts = files.map((file) => (Buffer.isBuffer(file) ? file : readFileSync(file)));
      // A theme's fonts are not worth a second copy.
      this.loaded.set(name, assetOf(name, parts.length === 1 && parts[0] ? parts[0] : Buffer.concat(parts)));
    }
    return this.loaded.get(name);
  }

  private urlOf(name: string): string {
    return this.site.path(`/assets/${assetAddressOf(name, this.find(name)?.version ?? '')}`);
  }
}

function assetOf(name: string, content: Buffer): Asset {
  return {
    type: assetTypeOf(name) ?? 'application/octet-stream',
    content,
    version: versionOfContent(content),
  };
}

export function versionOfContent(content: Buffer): string {
  return createHash('sha256').update(content).digest('hex').slice(0, 12);
}
