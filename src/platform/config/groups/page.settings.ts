import { canonicalTag } from '../../i18n/language-tags.js';
import { HEX_COLOUR } from '../../views/accent.js';
import { matching, type SettingGroup, someOf, text } from '../setting-kinds.js';

export const pageSettings = {
  title: 'Look and language',
  settings: {
    brandName: {
      kind: matching(/^\P{Cc}{1,60}$/u, 'one line of at most 60 characters'),
      default: 'Portico',
      description: 'The name on pages, in mail and in authenticator apps.',
    },
    brandLogoFile: {
      kind: text(),
      description: 'The path of an SVG, PNG, JPEG or WebP logo of at most 512 KiB.',
    },
    brandColor: {
      kind: matching(HEX_COLOUR.regex, HEX_COLOUR.expects),
      description: 'The accent colour of pages and mail, such as `0b7a5c`. The `#` is optional.',
    },
    themeDir: {
      kind: text(),
      description: "The folder of a [theme](themes.md) for users' pages. It is read at start.",
    },
    languages: {
      kind: someOf({ expects: 'a language tag, such as de or pt-PT', parse: canonicalTag }),
      defaultNote: "`en,de,fr,es,pt,ja,zh,ar`, and the theme's",
      description: 'The languages that are offered. The first is for users who ask for none of them.',
    },
  },
} satisfies SettingGroup;
