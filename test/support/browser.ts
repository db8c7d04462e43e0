import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { type BrowserContextOptions, chromium, type Page } from 'playwright-core';
import { onTestFinished, type TestContext } from 'vitest';

const NO_BROWSER = 'There is no chromium on PATH. Install it, or set CHROMIUM to the path of a Chrome.';

function findChromium(): string | undefined {
  const candidates = (process.env.PATH ?? '')
    .split(delimiter)
    .flatMap((directory) => ['chromium', 'chromium-browser'].map((name) => join(directory, name)));
  return process.env.CHROMIUM || candidates.find(existsSync);
}

/** A page in a browser that closes with the test. Without a browser the test is skipped, except in CI. */
export async function newPage({ skip }: TestContext, options: BrowserContextOptions): Promise<Page> {
  const executablePath = findChromium();
  if (!executablePath && process.env.CI) throw new Error(NO_BROWSER);
  skip(!executablePath, NO_BROWSER);
  const browser = await chromium.launch({
    executablePath,
    // The browser's own background traffic goes nowhere either.
    args: ['--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'],
  });
  onTestFinished(() => browser.close());
  return browser.newPage(options);
}
