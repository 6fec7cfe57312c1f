const WIDTH = 30;
const REDRAW_MS = 100;
const LINE_EVERY_MS = 5000;

/** On standard error: one line that a terminal redraws, or in a log a new line now and then. */
export class ProgressBar {
  private shownAt = performance.now();
  private isDrawn = false;

  show(percent: number, text: string): void {
    const { isTTY } = process.stderr;
    if (performance.now() - this.shownAt < (isTTY ? REDRAW_MS : LINE_EVERY_MS)) return;
    this.shownAt = performance.now();
    const line = `[${'#'.repeat(Math.floor((percent * WIDTH) / 100)).padEnd(WIDTH, '.')}] ${String(percent).padStart(3)}%  ${text}`;
    process.stderr.write(isTTY ? `\r${line}\x1b[K` : `${line}\n`);
    this.isDrawn = isTTY;
  }

  clear(): void {
    if (this.isDrawn) process.stderr.write('\r\x1b[K');
  }
}
