import { printable } from './style.ts';

const ERASE_LINE = '\r\x1b[K';
const BAR_WIDTH = 20;

let isShown = false;

/** One line on a terminal's standard error, rewritten as the work goes on. A pipe gets nothing. */
export function showProgress({ step, done, total }: { step: string; done: number; total: number }): void {
  if (!process.stderr.isTTY) return;
  const filled = Math.min(BAR_WIDTH, Math.floor((BAR_WIDTH * done) / Math.max(total, 1)));
  const line = printable(`${'█'.repeat(filled).padEnd(BAR_WIDTH, '░')} ${step}… ${done} of ${total}`);
  // A line that wraps cannot be erased again.
  process.stderr.write(ERASE_LINE + line.slice(0, (process.stderr.columns || 80) - 1));
  isShown = true;
}

/** Call it before printing anything else. */
export function clearProgress(): void {
  if (isShown) process.stderr.write(ERASE_LINE);
  isShown = false;
}
