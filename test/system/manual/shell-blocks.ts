import { type Block, blocksOf, blockWith } from './pages.js';
import { Terminal } from './terminal.js';

/** The pages that getting-started.test.ts answers for. commands.test.ts has all the others. */
export const TUTORIAL_PAGES = ['docs/getting-started.md', 'examples/README.md'];

/** Keeps account of the shell blocks of some pages, so that none goes untested unnoticed. */
export class ShellBlocks {
  private readonly accounted: Block[] = [];

  constructor(private readonly pages: string[]) {}

  /**
   * Declares a test, which fails unless it pastes every line of the blocks that it names.
   * @param names words that pick one block of the page each
   */
  test(page: string, title: string, names: string[], body: (...blocks: string[]) => Promise<void>): void {
    const blocks = names.map((words) => blockWith(page, words));
    this.accounted.push(...blocks);
    test(`${page}: ${title}`, async () => {
      const earlier = Terminal.history.length;
      await body(...blocks.map(({ code }) => code));
      const pasted = Terminal.history.slice(earlier).flatMap((text) => text.split('\n'));
      const lines = blocks.flatMap(({ code }) => code.trim().split('\n'));
      expect(lines.filter((line) => !pasted.includes(line))).toEqual([]);
    });
  }

  /** For a block that a `beforeAll` pastes, because several tests need what it starts. */
  runsInSetUp(page: string, words: string): void {
    const block = blockWith(page, words);
    this.accounted.push(block);
    afterAll(() => expect(Terminal.history).toContain(block.code));
  }

  cannotRun(list: { page: string; words: string; reason: string }[]): void {
    this.accounted.push(...list.map(({ page, words }) => blockWith(page, words)));
  }

  /** The blocks that are neither in a test nor listed as impossible to run. */
  unaccounted(): Block[] {
    return this.pages
      .flatMap(blocksOf)
      .filter(({ language }) => language === 'sh')
      .filter(
        ({ page, code }) => !this.accounted.some((known) => known.page === page && known.code === code),
      );
  }
}
