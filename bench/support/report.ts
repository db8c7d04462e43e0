// Markdown goes to standard output and progress to standard error, so the report can be redirected.

export const MIB = 1024 * 1024;
export const NONE = '–';

export interface Verdict {
  target: string;
  measured: string;
  isMet: boolean;
}

export function progress(message: string): void {
  console.error(`[${process.uptime().toFixed(0).padStart(3)} s] ${message}`);
}

export function print(...paragraphs: string[]): void {
  console.log(`${paragraphs.join('\n\n')}\n`);
}

/** Its columns are lined up, so that it also reads well as plain text. */
export function table(header: readonly string[], rows: readonly (readonly string[])[]): string {
  const widths = header.map((title, column) =>
    Math.max(title.length, ...rows.map((row) => row[column]?.length ?? 0)),
  );
  return [header, widths.map((width) => '-'.repeat(width)), ...rows]
    .map((cells) => `| ${cells.map((cell, column) => cell.padEnd(widths[column] ?? 0)).join(' | ')} |`)
    .join('\n');
}

export function verdictsTable(verdicts: readonly Verdict[]): string {
  return table(
    ['Target', 'Measured', 'Result'],
    verdicts.map(({ target, measured, isMet }) => [target, measured, isMet ? 'met' : '**missed**']),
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
