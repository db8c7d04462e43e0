// Markdown goes to standard output and progress to standard error, so the report can be redirected.

export const MIB = 1024 * 1024;
export const NONE = '–';

export interface Verdict {
  target: string;
  where: string;
  measured: string;
  isMet: boolean;
}

export function progress(message: string): void {
  console.error(`[${process.uptime().toFixed(0).padStart(3)} s] ${message}`);
}

export function printTable(
  title: string,
  header: readonly string[],
  rows: readonly (readonly string[])[],
  notes: readonly string[] = [],
): void {
  if (rows.length === 0) return;
  const lines = [header, header.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`);
  console.log([`### ${title}`, lines.join('\n'), ...notes, ''].join('\n\n').slice(0, -1));
}

export function printVerdicts(verdicts: readonly Verdict[]): void {
  printTable(
    'Targets',
    ['Target', 'Where', 'Measured', 'Result'],
    verdicts
      .toSorted((left, right) => left.target.localeCompare(right.target))
      .map(({ target, where, measured, isMet }) => [target, where, measured, isMet ? 'met' : '**missed**']),
  );
}

export function figure(value: number | undefined, digits = 0): string {
  if (value === undefined || Number.isNaN(value)) return NONE;
  return value.toLocaleString('en-US', { minimumFractionDigits: digits, maximumFractionDigits: digits });
}

export function milliseconds(value: number): string {
  return figure(value, value < 100 ? 1 : 0);
}

export function mebibytes(bytes: number | undefined): string {
  return figure(bytes && bytes / MIB);
}

export function times(ratio: number): string {
  return Number.isNaN(ratio) ? NONE : `${figure(ratio, 2)}×`;
}
