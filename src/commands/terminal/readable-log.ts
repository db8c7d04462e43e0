import { type DestinationStream, levels } from 'pino';
import { asObject, type JsonObject } from '../../json.ts';
import { clearProgress } from './progress.ts';
import { printable, type Style, styled } from './style.ts';

const STYLES: Readonly<Record<string, Style>> = { warn: 'yellow', error: 'red', fatal: 'red' };
const TOLD_BY_BANNER: readonly unknown[] = ['listening', 'schema ready'];

/** Takes pino's JSON lines, and prints each for a person. */
export const readableLog: DestinationStream = {
  write(line) {
    const entry: JsonObject = JSON.parse(line);
    if (TOLD_BY_BANNER.includes(entry.msg)) return;
    clearProgress();
    process.stdout.write(`${formatEntry(entry)}\n`);
  },
};

function formatEntry(entry: JsonObject): string {
  const { level, time, pid: _pid, hostname: _hostname, requestId, msg, err, ...fields } = entry;
  const label = levels.labels[Number(level)] ?? '';
  const text = msg === 'operation' ? describeOperation(fields) : [msg, ...pairs(fields)].join('  ');
  const { stack } = asObject(err);
  return [
    styled('dim', new Date(String(time)).toTimeString().slice(0, 8)),
    styled(STYLES[label] ?? 'dim', label.padEnd(5)),
    // Indented, so that no line of it can pass for an entry.
    printable(stack ? `${text}\n${stack}` : text).replaceAll('\n', '\n    '),
    ...(requestId ? [styled('dim', ` #${String(requestId).slice(0, 8)}`)] : []),
  ].join(' ');
}

function describeOperation(fields: JsonObject): string {
  const { operationType, operationName, durationMs, upstreamCalls, errorCodes } = fields;
  const calls = `${upstreamCalls} upstream ${upstreamCalls === 1 ? 'call' : 'calls'}`;
  const name = operationName ? `${operationType} ${operationName}` : operationType;
  return [name, `${Math.round(Number(durationMs))} ms`, calls, ...(errorCodes ? [errorCodes] : [])].join(
    '  ',
  );
}

function pairs(fields: JsonObject): string[] {
  return Object.entries(fields).map(([name, value]) => {
    const isPlain = typeof value === 'string' && /^\S+$/.test(value);
    return `${name}=${isPlain ? value : JSON.stringify(value)}`;
  });
}
