// The target that the growth and start-up parts share.
import { milliseconds, times, type Verdict } from '../support/report.ts';

const MOST_GROWTH = 12;

export function judgeTenfold(where: string, small: number, large: number): Verdict {
  return {
    target: `Ten times the size costs at most ${MOST_GROWTH}× the gateway's time`,
    where,
    measured: `${times(large / small)} (${milliseconds(small)} to ${milliseconds(large)} ms)`,
    isMet: large / small <= MOST_GROWTH,
  };
}
