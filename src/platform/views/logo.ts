import { readFileSync, statSync } from 'node:fs';
import { decodeText } from '../config/text-file.js';
import { codeOf, Fault, OperatorError } from '../runtime/errors.js';
import { Theme } from '../theme/theme.js';
import { assetTypeOf } from './media-types.js';

const MAX_LOGO_BYTES = 512 * 1024;

/** Reads the operator's logo. Its content, not its file name, says what kind of image it is. */
export function readLogo(path: string): { name: string; content: Buffer } {
  const fail = (problem: string): never => {
    throw new OperatorError(`OAUTH2_BRAND_LOGO_FILE names ${path}, which ${problem}.`);
  };
  if (/^https?:\/\//i.test(path)) fail('is a URL; pages load nothing from other origins, so give a file');
  let content: Buffer | undefined;
  try {
    if (statSync(path).size <= MAX_LOGO_BYTES) content = readFileSync(path);
  } catch (error) {
    fail(codeOf(error) === 'ENOENT' ? 'does not exist' : `cannot be read (${codeOf(error)})`);
  }
  if (!content) return fail(`is larger than ${MAX_LOGO_BYTES / 1024} KiB`);
  return { name: `logo.${formatOf(content) ?? fail('is not an SVG, PNG, JPEG or WebP image')}`, content };
}

/** Why a client's `brand_logo` could not be shown, as the rest of a sentence that starts with that name. */
export function findLogoFault(logo: string, { images }: Theme): Fault | undefined {
  if (images.includes(logo)) return undefined;
  if (!logo.startsWith('data:'))
    return new Fault(
      `must be a data: URL or an image in OAUTH2_THEME_DIR, which has ${images.slice(0, 10).join(', ') || 'none'}; pages load nothing from other sites`,
    );
  const [, type, base64 = ''] = /^data:(image\/[a-z+]+);base64,([A-Za-z\d+/]+={0,2})$/.exec(logo) ?? [];
  return type && type === assetTypeOf(`logo.${formatOf(Buffer.from(base64, 'base64'))}`)
    ? undefined
    : new Fault(
        'must be an SVG, PNG, JPEG or WebP image under its own type, as in data:image/png;base64,iVBOR',
      );
}

export function formatOf(content: Buffer): string | undefined {
  const start = content.toString('latin1', 0, 12);
  if (start.startsWith('\x89PNG')) return 'png';
  if (start.startsWith('\xff\xd8\xff')) return 'jpg';
  if (start.startsWith('RIFF') && start.endsWith('WEBP')) return 'webp';
  return /<svg[\s>]/.test(decodeText(content) ?? '') ? 'svg' : undefined;
}
