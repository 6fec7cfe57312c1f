import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { loadSettings } from '../../src/platform/config/load-settings.js';
import { accentStyles } from '../../src/platform/views/accent.js';
import { readLogo } from '../../src/platform/views/logo.js';
import { SECRET_KEY } from '../support/api.js';
import { createDatabase } from '../support/database.js';
import { withPortico } from '../support/portico.js';
import { findFreePort } from '../support/ports.js';
import { runPortico, scratchFolder } from '../support/process.js';

const SVG = '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 1 1"/>';

function fileWith(content: string | Buffer): string {
  const path = join(scratchFolder(), 'logo.img');
  writeFileSync(path, content);
  return path;
}

test("pages carry the operator's name, logo and colour, all from our own origin", () =>
  withPortico(
    { BRAND_NAME: 'R&D <ID>', BRAND_LOGO_FILE: fileWith(SVG), BRAND_COLOR: '0b7a5c' },
    async (portico) => {
      const { html } = await portico.call('/auth/login');
      expect([html.querySelector('title').text, html.querySelector('.brand').text.trim()]).toEqual([
        'Sign in · R&D <ID>',
        'R&D <ID>',
      ]);
      const logo = await portico.call(html.querySelector('.brand img').getAttribute('src'));
      expect([logo.headers.get('content-type'), logo.text]).toEqual(['image/svg+xml', SVG]);
      expect(logo.headers.get('content-security-policy')).toMatch(/default-src 'none'.*sandbox/);
      expect(
        (await portico.call(html.querySelector('[rel=stylesheet]').getAttribute('href'))).text,
      ).toContain('--accent: #0b7a5c');
    },
  ));

test.each([
  ['#fd0', '#000000'],
  ['123456', '#ffffff'],
])('text on the accent %s is %s', (accent, text) => {
  expect(accentStyles(accent)).toContain(`--on-accent: ${text}`);
});

test.each([
  ['logo.svg', Buffer.from(`\ufeff<?xml version="1.0"?>\r\n${SVG}`, 'utf16le')],
  ['logo.png', Buffer.from('89504e470d0a1a0a', 'hex')],
  ['logo.jpg', Buffer.from('ffd8ffe0', 'hex')],
  ['logo.webp', Buffer.from('RIFF\0\0\0\0WEBP')],
])('%s is recognised by its content', (name, content) => {
  expect(readLogo(fileWith(content)).name).toBe(name);
});

test.each([
  [() => 'https://cdn.example/logo.png', /is a URL/],
  [() => join(scratchFolder(), 'missing.png'), /does not exist/],
  [() => scratchFolder(), /cannot be read/],
  [() => fileWith('<html></html>'), /not an SVG, PNG, JPEG or WebP/],
  [() => fileWith(Buffer.alloc(600 * 1024)), /larger than 512 KiB/],
])('a logo that cannot be used is named with the reason (%#)', (path, reason) => {
  expect(() => readLogo(path())).toThrow(reason);
});

test('a bad logo or colour stops the start', async () => {
  const program = runPortico({
    SECRET_KEY,
    DATABASE_URL: await createDatabase(),
    SERVER_PORT: String(await findFreePort()),
    BRAND_LOGO_FILE: fileWith('text'),
  });
  expect(await program.ended).toBe(1);
  expect(program.output).toMatch(/OAUTH2_BRAND_LOGO_FILE names .* image.\n$/);
  expect(() => loadSettings({ OAUTH2_BRAND_COLOR: 'red; } body {' })).toThrow(/hexadecimal colour/);
});
