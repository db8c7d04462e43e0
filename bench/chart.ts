// Draws the list reads' geometric means as SVG: a panel for each server and database, a bar for each contender.
import { CONTENDERS, type ContenderName, isRival, OURS } from './contenders/lineup.ts';
import { isList } from './demo/workloads.ts';
import { milliseconds } from './support/report.ts';
import { geometricMean } from './support/timing.ts';
import { titleOf } from './support/upstreams.ts';
import type { Run } from './targets.ts';

const [COLUMNS, PANEL, LABELS, BARS, LINE, TOP] = [2, 400, 105, 225, 26, 64];

export function drawChart(runs: readonly Run[], contenders: readonly ContenderName[]): string {
  const names = contenders.filter(isRival);
  const height = (names.length + 1.5) * LINE;
  const panels = runs.map(({ setup, timings }, index) => {
    // Means are comparable only over the workloads that every contender ran.
    const ran = names.filter((name) => timings.some(({ p50 }) => p50(name) > 0));
    const shared = timings.filter(
      ({ workload, p50 }) => isList(workload) && ran.every((name) => p50(name) > 0),
    );
    const bars = ran
      .map((name) => ({ name, mean: geometricMean(shared.map(({ p50 }) => p50(name))) }))
      .sort((left, right) => left.mean - right.mean);
    const longest = Math.max(...bars.map(({ mean }) => mean));
    const lines = bars.map(({ name, mean }, row) => {
      const [y, width] = [TOP + row * LINE, Math.max(1, Math.round((BARS * mean) / longest))];
      return `<text x="${LABELS - 8}" y="${y + 13}" text-anchor="end">${CONTENDERS[name].title}</text>
<rect x="${LABELS}" y="${y}" width="${width}" height="18" rx="2" fill="${OURS.includes(name) ? '#1f6feb' : '#afb8c1'}"/>
<text x="${LABELS + width + 6}" y="${y + 13}">${milliseconds(mean)} ms</text>`;
    });
    const heading = `<text x="${LABELS}" y="${TOP - 12}" font-weight="bold">${titleOf(setup)}: ${shared.length} list reads</text>`;
    return `<g transform="translate(${(index % COLUMNS) * PANEL} ${Math.floor(index / COLUMNS) * height})">\n${heading}\n${lines.join('\n')}\n</g>`;
  });
  const title =
    'Time for a list read behind a login, geometric mean. Shorter is faster; blue is this gateway.';
  return `<svg xmlns="http://www.w3.org/2000/svg" width="${COLUMNS * PANEL}" height="${TOP - LINE + Math.ceil(runs.length / COLUMNS) * height}" font-family="sans-serif" font-size="13" fill="#1f2328">
<title>${title}</title>
<rect width="100%" height="100%" fill="#fff"/>
<text x="12" y="22">${title}</text>
${panels.join('\n')}
</svg>\n`;
}
