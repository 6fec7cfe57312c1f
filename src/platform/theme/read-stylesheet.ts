import { CssSyntaxError, parse } from 'postcss';
import { assetAddressOf, versionOfContent } from '../views/assets.service.js';
import type { ThemeFile } from './theme-file.js';

/** Strings are matched too, so that a `url(` within one is passed over. */
const URL_OR_STRING =
  /\burl\(\s*(?:"([^"]*)"|'([^']*)'|([^)\s]*))\s*\)|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'/gi;

/** @returns the stylesheet to serve: in UTF-8, and with each file's version in its URL */
export function readStylesheet(file: ThemeFile): string {
  try {
    // A source map that the file names is not read.
    const root = parse(file.text, { map: { prev: false } });
    root.walkAtRules(/^import$/i, ({ source }) =>
      file.fault(source?.start?.line ?? 1, '@import is not followed; put those rules into this file'),
    );
    root.walkAtRules(/^charset$/i, (rule) => void rule.remove());
    root.walk((node) => {
      const start = node.type === 'rule' ? node.selector : node.type === 'decl' && node.prop;
      if (start && start.startsWith('//'))
        file.fault(
          node.source?.start?.line ?? 1,
          'CSS has no // comments, and browsers would drop what follows; write /* */',
        );
    });
    root.walkDecls((declaration) => {
      const start = declaration.source?.start?.line ?? 1;
      const { value, raws } = declaration;
      declaration.value = value.replace(URL_OR_STRING, (whole: string, ...found: unknown[]) => {
        const before = `${raws.between}${value.slice(0, Number(found[3]))}`;
        // There, a bare string is a URL too.
        const isImage = /image-set\(/i.test(before) && !/type\(\s*$/i.test(before);
        const url =
          found.slice(0, 3).find((group) => typeof group === 'string') ??
          (isImage ? whole.slice(1, -1) : undefined);
        if (url === undefined) return whole;
        const path = file.resolve(url, start + before.split('\n').length - 1);
        const content = path && file.theme.files.get(path);
        return content
          ? `url("${assetAddressOf(path, versionOfContent(content))}${/#[\w-]+$/.exec(url)?.[0] ?? ''}")`
          : whole;
      });
    });
    return root.toString();
  } catch (error) {
    if (!(error instanceof CssSyntaxError)) throw error;
    file.fault(error.line ?? 1, `this is not valid CSS (${error.reason})`);
    return '';
  }
}
