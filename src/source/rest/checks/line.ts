import { limitExceeded } from '../../../config/limits.ts';
import type { Model } from '../../../datamodel/graph.ts';
import type { GatewayError } from '../../../errors.ts';
import type { RestReader } from '../reader.ts';
import { configuredPathRoom, pathRoom } from '../request.ts';
import { carriesLine, passes } from './probes.ts';
import { QueryStringDropped } from './refusals.ts';

// A web server may pass a long request on without its query string, and the reply is then a 200.

/** No server is known to drop a shorter path. Rows that contradict their filter are looked into at any length. */
const SAFE_BYTES = 1024;
/** Lengths are rounded up to this, so that one probe serves many requests. */
const STEP_BYTES = 512;

/** Refuses a path that would not arrive whole. */
export async function checkLine(reader: RestReader, model: Model, bytes: number): Promise<void> {
  if (bytes > pathRoom(reader)) throw lineTooLong(reader);
  if (bytes <= SAFE_BYTES) return;
  const rounded = Math.min(Math.ceil(bytes / STEP_BYTES) * STEP_BYTES, pathRoom(reader));
  if (!(await passes(reader, `line ${model.name} ${rounded}`, () => carriesLine(reader, model, rounded))))
    throw droppedAt(reader, rounded);
}

/** Shortens the operation's later requests, and gives the error that makes `narrowing` try again. */
export function droppedAt({ findings }: RestReader, bytes: number): GatewayError {
  findings.longestPath = Math.min(findings.longestPath, Math.floor(0.75 * bytes));
  return new QueryStringDropped();
}

export function lineTooLong(reader: RestReader): GatewayError {
  if (pathRoom(reader) < configuredPathRoom(reader)) return new QueryStringDropped();
  return limitExceeded(
    reader.limits,
    'requestLineBytes',
    'A value is too long to send to the upstream in a URL',
  );
}

/** Runs a read that splits its filter to fit the line, again whenever the line turns out to be shorter. */
export async function narrowing<Result>(
  { findings }: RestReader,
  read: () => Promise<Result>,
): Promise<Result> {
  for (;;) {
    const before = findings.longestPath;
    try {
      return await read();
    } catch (error) {
      if (!(error instanceof QueryStringDropped) || findings.longestPath === before) throw error;
    }
  }
}
