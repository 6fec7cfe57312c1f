import type { Browser, Page } from 'playwright-core';
import { AdminApi } from './administration.js';
import { ADMIN } from './api.js';
import { accessibilityFaults, fillSignIn, launchChromium, openPage } from './chromium.js';
import { Portico, type TestSettings } from './portico.js';

/** An administrator in Chromium, on a server of their own. */
export class Administrator {
  private constructor(
    private readonly browser: Browser,
    readonly page: Page,
    /** Script errors, CSP violations and what axe has found so far. */
    readonly problems: string[],
    readonly portico: Portico,
    readonly api: AdminApi,
  ) {}

  static async start(settings: TestSettings = {}): Promise<Administrator> {
    const [browser, portico] = await Promise.all([launchChromium(), Portico.start(settings)]);
    const { page, problems } = await openPage(browser);
    await page.context().grantPermissions(['clipboard-read', 'clipboard-write']);
    await page.goto(`${portico.url}/admin`);
    await fillSignIn(page, ADMIN);
    await page.waitForURL('**/admin');
    return new Administrator(browser, page, problems, portico, await AdminApi.of(portico));
  }

  async stop(): Promise<void> {
    await this.browser.close();
    await this.portico.stop();
  }

  async open(route: string): Promise<void> {
    await this.page.goto(`${this.portico.url}/admin/${route}`);
  }

  /** Clicks the first link or button with each name in turn, and waits for the page that it leads to. */
  async click(...names: (string | RegExp)[]): Promise<void> {
    const { page } = this;
    for (const name of names) {
      const target = page
        .getByRole('link', { name, exact: true })
        .or(page.getByRole('button', { name, exact: true }));
      await Promise.all([page.waitForEvent('load'), target.first().click()]);
    }
  }

  async fill(values: Record<string, string | boolean>): Promise<void> {
    for (const [label, value] of Object.entries(values)) {
      const field = this.page.getByLabel(label, { exact: true });
      await (typeof value === 'boolean' ? field.setChecked(value) : field.fill(value));
    }
  }

  text(selector = 'main'): Promise<string> {
    return this.page.locator(selector).first().innerText();
  }

  /** Notes what axe finds on the page, and whether it is wider than its window. */
  async audit(): Promise<void> {
    const faults = await accessibilityFaults(this.page);
    if (await this.page.evaluate('document.documentElement.scrollWidth > innerWidth'))
      faults.push('scrolls sideways');
    this.problems.push(...faults.map((fault) => `${this.page.url()}: ${fault}`));
  }
}
