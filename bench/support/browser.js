import assert from 'node:assert';

const FORM = /<form [^>]*action="([^"]*)".*?<\/form>/s;
const HIDDEN_FIELD = /<input type="hidden" name="([^"]*)" value="([^"]*)"/g;

const unescape = (html) =>
  html.replace(/&#x(\w+);/g, (_, hex) => String.fromCodePoint(parseInt(hex, 16))).replaceAll('&amp;', '&');

/** Keeps cookies, follows redirects and fills in forms. It parses no HTML, since it shares its cores with the servers. */
export class Browser {
  #cookies = new Map();

  constructor(connection, headers = {}) {
    this.connection = connection;
    this.headers = headers;
  }

  get cookie() {
    return [...this.#cookies].flatMap(([name, value]) => (value ? `${name}=${value}` : [])).join('; ');
  }

  /** @returns a page, or a redirect that leaves the server */
  async visit(path, form) {
    const reply = await this.connection.send(path, {
      form,
      headers: { ...this.headers, cookie: this.cookie },
    });
    assert(reply.status < 400, reply.body);
    for (const set of [reply.headers['set-cookie'] ?? []].flat())
      this.#cookies.set(.../^([^=]*)=([^;]*)/.exec(set).slice(1));
    const next = reply.headers.location?.replace(this.connection.url, '');
    return next?.startsWith('/') ? this.visit(next) : reply;
  }

  /** Sends a page's first form. */
  submit({ body }, fields) {
    const [form, action] = FORM.exec(body);
    const hidden = [...form.matchAll(HIDDEN_FIELD)].map(([, name, value]) => [name, unescape(value)]);
    return this.visit(unescape(action), String(new URLSearchParams([...hidden, ...Object.entries(fields)])));
  }
}
