import { sortedSet } from '../../../../platform/runtime/name-lists.js';
import type { SourceContext } from '../../plan.js';
import { Entry } from '../../reading/entry.js';
import { changed, leftOut, type Note } from '../../report.js';
import { shownUri } from '../../writing/fit-client.js';
import { expanded } from '../placeholders.js';

const LOOPBACK_PREFIX = /^(https?:\/\/(?:localhost|127\.0\.0\.1|\[::1\])):?\*(\/.*)?$/;
const ORIGIN_PREFIX = /^(https?:\/\/[^/*:]+(?::\d+)?)(?::?\*)$/;

export interface Redirects {
  uris: string[];
  patterns: string[];
}

/** A client's addresses with their placeholders filled in, and the relative ones resolved as Keycloak does. */
export class ClientUrls {
  private readonly root: string | undefined;

  constructor(
    private readonly client: Entry,
    private readonly context: SourceContext,
    private readonly notes: Note[],
  ) {
    this.root = this.filled(client.text('rootUrl')?.replace(/^\$\{auth(Base|Admin)Url\}/, ''))?.replace(
      /\/$/,
      '',
    );
  }

  absolute(text: string | undefined): string | undefined {
    const url = this.filled(text);
    if (!url?.startsWith('/')) return url;
    if (this.root) return this.root + url;
    this.notes.push(
      changed(
        "A relative address has no root URL. As in Keycloak, it is taken to be at the issuer's origin.",
        'Check it.',
        shownUri(url),
      ),
    );
    return new URL(this.context.settings.issuer).origin + url;
  }

  /** Keycloak takes any URI that begins as one with a final `*` does. No pattern of ours leaves the host open. */
  redirectsOf(listed: string[]): Redirects {
    const redirects: Redirects = { uris: [], patterns: [] };
    for (const text of listed) {
      const uri = this.absolute(text.trim());
      if (!uri) continue;
      if (!uri.includes('*')) redirects.uris.push(uri);
      else if (/^https?:\/\/[^/*]+\/[^*?]*\*$/.test(uri)) redirects.patterns.push(uri);
      else this.narrow(uri, redirects);
    }
    return redirects;
  }

  private narrow(uri: string, { uris, patterns }: Redirects): void {
    const [, loopback, path = '/*'] = LOOPBACK_PREFIX.exec(uri) ?? [];
    const [, origin] = ORIGIN_PREFIX.exec(uri) ?? [];
    const [, ofApp] = /^((?!https?:)[\w.+-]+:\/*[^*/][^*]*?)\/?\*$/.exec(uri) ?? [];
    const known = uri === '*' ? this.knownOrigins() : [];
    let narrowed = known.map((one) => `${one}/*`);
    if (loopback && path.endsWith('*')) narrowed = [`${loopback}:*${path}`];
    else if (loopback) narrowed = [loopback + path];
    else if (origin?.match(/\.[a-z]{2,}|:\d+$|\.\d+$/i)) narrowed = [`${origin}/*`];
    else if (ofApp) narrowed = [ofApp];

    for (const one of narrowed) (one.endsWith('*') ? patterns : uris).push(one);
    this.notes.push(
      narrowed.length > 0
        ? changed(
            'A redirect URI with a * was narrowed to fixed hosts.',
            'Check that it covers the app.',
            `${shownUri(uri)} to ${narrowed.map(shownUri).join(' and ')}`,
          )
        : leftOut(
            'A redirect URI was left out, since its * leaves the host open or is not at the end of a path.',
            "Add the app's own address, or a pattern under it.",
            shownUri(uri),
          ),
    );
  }

  /** Where the client says that it is. */
  private knownOrigins(): string[] {
    const urls = [this.root, this.client.text('baseUrl'), ...this.client.texts('webOrigins')];
    return sortedSet(
      urls.flatMap((url) => (/^https?:\/\/[^*$]+$/.test(url ?? '') && URL.parse(url ?? '')?.origin) || []),
    );
  }

  private filled(text: string | undefined): string | undefined {
    const url = expanded(text, this.context.environment);
    if (text && !url)
      this.notes.push(
        leftOut(
          'An address has a placeholder without a value.',
          'Set the variable, and import again with the command.',
          shownUri(text),
        ),
      );
    return url;
  }
}
