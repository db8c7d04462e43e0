// What the parts with many clients share.
import { type Lineup, OURS, TITLES } from '../contenders/lineup.ts';
import { MIB, mebibytes, type Verdict } from '../support/report.ts';

export const CLIENTS = 50;

const MOST_RESIDENT_MIB = 200;

export function judgeMemory(lineup: Lineup, where: string): Verdict[] {
  return OURS.flatMap((name) => {
    const peak = lineup.services.get(name)?.peakResidentBytes();
    if (peak === undefined) return [];
    return {
      target: `At most ${MOST_RESIDENT_MIB} MiB resident under ${CLIENTS} clients`,
      where,
      measured: `${TITLES[name]}: ${mebibytes(peak)} MiB`,
      isMet: peak <= MOST_RESIDENT_MIB * MIB,
    };
  });
}
