import { Injectable } from '@nestjs/common';
import { Keyring } from '../crypto/keyring.js';
import { randomToken, secretsMatch } from '../crypto/random.js';
import { text } from '../i18n/text.js';
import { DAY } from '../runtime/clock.js';
import { CookiesService } from './cookies.service.js';
import { type Explanation, Refusal } from './refusal.js';
import { formOf } from './request-params.js';
import { header, type Reply, type Request } from './request.js';
import { Site } from './site.js';

const BROWSER_COOKIE = 'browser';
const FORM_TOKEN_FIELD = 'csrf_token';
const CROSS_SITE_FIX =
  "Apps cannot post this server's forms. Send the browser to /oauth/authorize or /oauth/logout.";

/**
 * Protects forms against cross-site requests. A token is tied to a long-lived browser cookie, so that any number
 * of tabs can hold a form at once, and to the session when there is one.
 */
@Injectable()
export class FormTokensService {
  private readonly justIssued = new WeakMap<Request, string>();

  constructor(
    private readonly cookies: CookiesService,
    private readonly keyring: Keyring,
    private readonly site: Site,
  ) {}

  /** The id that this browser was given, if any. */
  browserOf(request: Request): string | undefined {
    const id = this.cookies.read(request, BROWSER_COOKIE);
    return id && /^[\w-]{43}$/.test(id) ? id : this.justIssued.get(request);
  }

  identifyBrowser(reply: Reply): string {
    const known = this.browserOf(reply.request);
    if (known) return known;
    const id = randomToken();
    this.justIssued.set(reply.request, id);
    this.cookies.write(reply, BROWSER_COOKIE, id, 365 * DAY);
    return id;
  }

  issue(reply: Reply, sessionId = ''): string {
    return this.tokenFor(this.identifyBrowser(reply), sessionId);
  }

  /** The refusal that a posted form has earned, if any. */
  check(request: Request, sessionId = ''): Refusal | undefined {
    const sign = this.findCrossSiteSign(request);
    const fault = sign ? { cause: sign, fix: CROSS_SITE_FIX } : this.findTokenFault(request, sessionId);
    if (!fault) return undefined;
    return new Refusal('access_denied', text('error.form_expired'), fault);
  }

  assert(request: Request, sessionId = ''): void {
    const refusal = this.check(request, sessionId);
    if (refusal) throw refusal;
  }

  private findCrossSiteSign(request: Request): string | undefined {
    const fetchSite = header(request, 'sec-fetch-site');
    if (fetchSite === 'same-origin' || fetchSite === 'none') return undefined;
    if (fetchSite) return 'the browser says that the form was posted from another origin';
    // A strict referrer policy makes browsers send `Origin: null` for our own forms. The token decides then.
    const { origin = 'null', host } = request.headers;
    const isOurs = origin === 'null' || origin === this.site.origin || origin.split('://')[1] === host;
    return isOurs ? undefined : "the form's Origin header names another origin";
  }

  private findTokenFault(request: Request, sessionId: string): Explanation | undefined {
    const token = formOf(request).get(FORM_TOKEN_FIELD);
    const browser = this.browserOf(request);
    if (!token)
      return {
        cause: `the form has no ${FORM_TOKEN_FIELD}`,
        fix: 'Open the page first, and post all of its hidden fields.',
      };
    if (!browser)
      return {
        cause:
          'the browser sent no cookie; cookies may be blocked, or the issuer is https and the page is not',
        fix: `Open the page at ${this.site.origin}, outside any frame, with cookies allowed.`,
      };
    return secretsMatch(token, this.tokenFor(browser, sessionId))
      ? undefined
      : {
          cause: `the ${FORM_TOKEN_FIELD} belongs to another browser or session`,
          fix: 'Open the page again. Someone may have signed in or out in another tab.',
        };
  }

  private tokenFor(browser: string, sessionId: string): string {
    return this.keyring.hash('form token', `${browser} ${sessionId}`).toString('base64url');
  }
}
