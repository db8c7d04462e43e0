// A run's figures as Markdown.
import { unique } from '../src/collections.ts';
import { CONTENDERS, type ContenderName, whyUnable } from './contenders/lineup.ts';
import { CLIENTS } from './demo/workloads.ts';
import { figure, mebibytes, milliseconds, NONE, table } from './support/report.ts';
import { titleOf } from './support/upstreams.ts';
import { judge, type Run, type Target } from './targets.ts';

export function targetsTable(runs: readonly Run[], targets: readonly Target[]): string {
  const cell = (target: Target, run: Run): string => {
    const verdict = judge(target, run);
    if (!verdict) return NONE;
    const { value, of, isMet } = verdict;
    const text = figure(value, value < 100 ? 2 : 0) + (of ? ` (${of})` : '');
    return isMet ? text : `**missed: ${text}**`;
  };
  const goal = ({ sense, bound }: Target): string =>
    `${sense} ${typeof bound === 'number' ? bound : `${bound.classic} on 0.17, ${bound.ng} on NG`}`;
  return table(
    ['From inside', 'Target', ...runs.map(({ setup }) => titleOf(setup))],
    targets
      .filter((target) => runs.some((run) => judge(target, run)))
      .map((target) => [target.title, goal(target), ...runs.map((run) => cell(target, run))]),
  );
}

export function timesSection({ setup, timings, throughput }: Run, names: readonly ContenderName[]): string {
  const rows = timings.map(({ workload, p50, logins }) => [
    `${workload.title} (${workload.name})`,
    ...names.map((name) => milliseconds(p50(name))),
    figure(logins),
  ]);
  if (throughput) {
    const { rate, peakBytes } = throughput;
    rows.push(
      [`${CLIENTS} clients, operations/s`, ...names.map((name) => figure(rate(name), 1)), NONE],
      [`${CLIENTS} clients, peak MiB`, ...names.map((name) => mebibytes(peakBytes(name))), NONE],
    );
  }
  const notes = timings.flatMap(({ workload }) =>
    names.flatMap((name) => {
      const reason = whyUnable(name, workload.task(0), setup);
      return reason ? `${CONTENDERS[name].title} cannot run "${workload.title}": ${reason}.` : [];
    }),
  );
  const header = ['Median ms', ...names.map((name) => CONTENDERS[name].title), 'Logins inside'];
  return rows.length > 0 ? [`### ${titleOf(setup)}`, table(header, rows), ...unique(notes)].join('\n\n') : '';
}
