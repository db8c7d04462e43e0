// Puts a run's figures into the manual.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { drawChart } from './chart.ts';
import { CONTENDERS, type ContenderName } from './contenders/lineup.ts';
import { targetsTable, timesSection } from './tables.ts';
import { type Run, TARGETS } from './targets.ts';

/**
 * Rewrites performance.svg, and what stands between the marks in performance.md.
 * A baseline is left out, and only the usual set-up gets its table of times.
 */
export function writeDocs(
  folder: string,
  runs: readonly Run[],
  contenders: readonly ContenderName[],
  machine: string,
): void {
  const names = contenders.filter((name) => !CONTENDERS[name].isBaseline);
  const parts = {
    targets: targetsTable(
      runs,
      TARGETS.filter(({ isAboutBaseline }) => !isAboutBaseline),
    ),
    times: runs
      .filter(({ setup }) => setup.stack === 'classic' && setup.database === 'postgresql')
      .map((run) => timesSection(run, names))
      .join('\n\n'),
    machine,
  };
  const page = join(folder, 'performance.md');
  let text = readFileSync(page, 'utf8');
  for (const [name, content] of Object.entries(parts)) {
    const [opening, closing] = [`<!-- ${name} -->`, `<!-- /${name} -->`];
    const [start, end] = [text.indexOf(opening), text.indexOf(closing)];
    if (start < 0 || end < start) throw new Error(`${page} lacks the marks ${opening} and ${closing}.`);
    text = `${text.slice(0, start)}${opening}\n\n${content}\n\n${text.slice(end)}`;
  }
  writeFileSync(page, text);
  writeFileSync(join(folder, 'performance.svg'), drawChart(runs, names));
}
