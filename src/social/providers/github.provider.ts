import type { Settings } from '../../platform/config/settings.js';
import { isJsonObject } from '../../platform/http/body.js';
import type { Parameters } from '../../platform/http/parameters.js';
import { withQuery } from '../../platform/http/site.js';
import { assertCallbackIssuer, authorizationQuery, redeemCode } from './code-flow.js';
import type { Provider, Registration, Trip, UpstreamUser } from './provider.js';
import type { Upstream } from './upstream.js';

const MAX_EMAIL_PAGES = 5;

/** What the API answers when the token may not see something. */
const HIDDEN = [401, 403, 404];

/** Plain OAuth 2: there is no ID token, so the REST API says who signed in. */
export class GitHubProvider implements Provider {
  readonly label = 'GitHub';
  readonly issuer: string;
  private readonly oauth: string;
  private readonly api: string;

  constructor(
    private readonly registration: Registration,
    private readonly upstream: Upstream,
    private readonly settings: Settings,
  ) {
    const { githubUrl, githubApiUrl } = settings;
    this.issuer = githubUrl;
    this.oauth = `${githubUrl}/login/oauth`;
    this.api =
      githubApiUrl ?? (githubUrl === 'https://github.com' ? 'https://api.github.com' : `${githubUrl}/api/v3`);
  }

  authorizationUrl(trip: Trip, afresh: boolean): string {
    return withQuery(`${this.oauth}/authorize`, {
      ...authorizationQuery(this.registration, trip),
      scope: `read:user user:email${this.settings.githubSignUpOrganizations.length > 0 ? ' read:org' : ''}`,
      prompt: afresh ? 'select_account' : undefined,
    });
  }

  async identify(callback: Parameters, trip: Trip): Promise<UpstreamUser> {
    assertCallbackIssuer(callback, (named) => named === this.oauth);
    const tokens = await redeemCode(
      this.upstream,
      `${this.oauth}/access_token`,
      this.registration,
      callback,
      trip,
    );
    if (typeof tokens.access_token !== 'string' || !/^[!-~]+$/.test(tokens.access_token))
      throw new Error('the token reply has no access token');
    const authorization = `Bearer ${tokens.access_token}`;
    const request = {
      headers: { authorization, accept: 'application/vnd.github+json', 'user-agent': 'Portico' },
    };

    const user = await this.upstream.object(`${this.api}/user`, request);
    if (!Number.isSafeInteger(user.id)) throw new Error('the user has no numeric id');
    const verifiedEmail = await this.findVerifiedEmail(request);
    return {
      issuer: this.issuer,
      // A login can be renamed, and then taken by someone else.
      subject: String(user.id),
      email: verifiedEmail ?? user.email,
      emailVerified: verifiedEmail !== undefined,
      claims: {
        name: user.name,
        preferred_username: user.login,
        picture: user.avatar_url,
        profile: user.html_url,
      },
      isMember: () => this.isMember(request),
    };
  }

  /** The profile leaves out a private address. One at a domain open to sign-up comes first, then the primary one. */
  private async findVerifiedEmail(request: RequestInit): Promise<string | undefined> {
    const verified: string[] = [];
    for (let page = 1, more = true; more && page <= MAX_EMAIL_PAGES; page++) {
      const { status, body, headers } = await this.upstream.json(
        `${this.api}/user/emails?per_page=100&page=${page}`,
        request,
      );
      if (HIDDEN.includes(status)) break;
      if (!Array.isArray(body))
        throw new Error(`the list of addresses came with status ${status} and is no list`);
      for (const entry of body.filter(isJsonObject)) {
        if (entry.verified === true && typeof entry.email === 'string')
          verified[entry.primary ? 'unshift' : 'push'](entry.email);
      }
      more = /rel="next"/.test(headers.get('link') ?? '');
    }
    const domains = this.settings.socialSignUpDomains.map((domain) => `@${domain.toLowerCase()}`);
    return (
      verified.find((email) => domains.some((domain) => email.toLowerCase().endsWith(domain))) ?? verified[0]
    );
  }

  private async isMember(request: RequestInit): Promise<boolean> {
    for (const organization of this.settings.githubSignUpOrganizations) {
      const { status, body } = await this.upstream.json(
        `${this.api}/user/memberships/orgs/${organization}`,
        request,
      );
      if (status !== 200 && !HIDDEN.includes(status))
        throw new Error(`the membership check answered with status ${status}`);
      // Someone who is only invited is `pending`.
      if (status === 200 && isJsonObject(body) && body.state === 'active') return true;
    }
    return false;
  }
}
