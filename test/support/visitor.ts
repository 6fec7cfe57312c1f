import { CookieJar } from 'tough-cookie';
import { call, type Answer, type Call, type Fields } from './http.js';

/** A browser without scripts: it keeps cookies, fills in forms and follows redirects within the server. */
export class Visitor {
  readonly jar = new CookieJar();

  constructor(
    readonly origin: string,
    private readonly headers: Record<string, string> = {},
  ) {}

  /** One request, with cookies. */
  async send(path: string, request: Call = {}): Promise<Answer> {
    const url = new URL(path, this.origin).href;
    const cookie = await this.jar.getCookieString(url);
    const headers = { accept: 'text/html', ...(cookie && { cookie }), ...this.headers, ...request.headers };
    const answer = await call(url, { ...request, headers });
    for (const set of answer.headers.getSetCookie()) await this.jar.setCookie(set, url);
    return answer;
  }

  /** Stops at a page, or at a redirect that leaves the server. */
  async open(path: string, request: Call = {}): Promise<Answer> {
    let answer = await this.send(path, request);
    for (let hops = 0; answer.location?.origin === this.origin; hops++) {
      if (hops === 10) throw new Error(`Redirect loop at ${answer.url}`);
      answer = await this.send(answer.location.href);
    }
    return answer;
  }

  /** Posts a form of the page with its hidden fields. */
  submit(page: Answer, fields: Fields = {}, selector = 'form'): Promise<Answer> {
    const { action, hidden } = formOn(page, selector);
    return this.open(action, { form: { ...hidden, ...fields } });
  }

  async signIn(user: { email: string; password: string }, page?: Answer): Promise<Answer> {
    const fields = { username: user.email, password: user.password };
    return this.submit(page ?? (await this.open('/auth/login')), fields, 'form:has(input[name=password])');
  }
}

export function formOn(page: Answer, selector = 'form'): { action: string; hidden: Record<string, string> } {
  const form = page.html.querySelector(selector);
  if (!form)
    throw new Error(
      `No ${selector} at ${page.url} (${page.status}): ${page.html.textContent.replace(/\s+/g, ' ')}`,
    );
  const inputs = form.querySelectorAll('input[type=hidden]');
  return {
    action: new URL(form.getAttribute('action') ?? '', page.url).href,
    hidden: Object.fromEntries(
      inputs.map((input) => [input.getAttribute('name'), input.getAttribute('value')]),
    ),
  };
}

/** All that a browser would post of a form that is left as it is. */
export function valuesOn(page: Answer, selector = 'form.editor'): Fields {
  const values = {};
  for (const control of page.html.querySelector(selector).querySelectorAll('input, textarea, select')) {
    if (control.getAttribute('type') === 'checkbox' && !control.hasAttribute('checked')) continue;
    const value = {
      INPUT: () => control.getAttribute('value') ?? (control.getAttribute('type') === 'checkbox' ? 'on' : ''),
      TEXTAREA: () => control.textContent.replaceAll('\n', '\r\n'),
      SELECT: () => control.querySelector('option[selected]')?.getAttribute('value') ?? '',
    }[control.tagName]();
    (values[control.getAttribute('name')] ??= []).push(value);
  }
  return values;
}

/** Saves a dashboard form with some of its fields changed, and follows no redirect. */
export function save(visitor: Visitor, page: Answer, changes: Fields = {}): Promise<Answer> {
  return visitor.send(page.url, { form: { ...valuesOn(page), ...changes } });
}
