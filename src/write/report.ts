import {
  blaming,
  type ErrorCode,
  GatewayError,
  hasCode,
  type InputPath,
  type InputReason,
  inputErrorsOf,
  within,
} from '../errors.ts';
import { formatPath } from './changes.ts';

/** One write that took effect, or may have. */
export interface Effect {
  path: InputPath;
  action: 'create' | 'update' | 'delete' | 'link' | 'unlink';
  model: string;
  /** Null for a create whose outcome is unknown. */
  id: string | null;
  fields?: string[];
  /** For `link` and `unlink`, the related rows. */
  relatedIds?: string[];
  /** Why a kept write was not undone. */
  reason?: string;
  /** The write may or may not have been made. */
  uncertain?: true;
}

export interface Aftermath {
  undone: Effect[];
  kept: Effect[];
}

/** The error of a mutation, with where it failed and what is left of it. */
export function failureAt(
  path: InputPath,
  error: unknown,
  aftermath: Aftermath = { undone: [], kept: [] },
): unknown {
  if (!(error instanceof GatewayError)) return error;
  const place = path.length > 1 ? `At ${formatPath(path)}: ` : '';
  const left = aftermath.kept.some((effect) => !effect.uncertain)
    ? ' Some writes remain; see extensions.save.kept.'
    : aftermath.kept.length > 0 && error.code !== 'OUTCOME_UNKNOWN'
      ? ' A write may remain; see extensions.save.kept.'
      : '';
  const isUnplaced = hasCode(error, 'BAD_USER_INPUT', 'NOT_FOUND') && !inputErrorsOf(error);
  return new GatewayError(error.code, place + error.message + left, {
    ...(isUnplaced ? within(path, error) : error).extensions,
    save: { failedAt: path, ...aftermath },
  });
}

/** An input refused before the first write. `value` is the place to blame, where that is finer than `path`. */
export function rejectionAt(
  path: InputPath,
  code: ErrorCode,
  message: string,
  reason: InputReason = 'INVALID',
  value = path,
): unknown {
  return failureAt(path, blaming(new GatewayError(code, message), value, reason));
}

/** Runs a check, and blames its error on a place in the input. */
export async function checkAt<Result>(
  path: InputPath,
  check: () => Result | Promise<Result>,
): Promise<Result> {
  try {
    return await check();
  } catch (error) {
    throw failureAt(path, error);
  }
}
