// Follows the gateway's memory through /metrics.
import { setTimeout as sleep } from 'node:timers/promises';
import { range } from '../../src/collections.ts';
import { exchange } from '../support/http.ts';
import { MIB, mebibytes, type Verdict } from '../support/report.ts';
import type { Service } from '../support/service.ts';

export interface Sample {
  resident: number;
  heap: number;
}

const SAMPLES = 120;

/** What the last quarter of the run may add to the second. The first is warm-up. */
const ALLOWED_GROWTH = { resident: 32 * MIB, heap: 12 * MIB };

export async function watchMemory(
  gateway: Service,
  seconds: number,
  goesOn: () => boolean,
): Promise<Sample[]> {
  const samples: Sample[] = [];
  while (goesOn()) {
    // A gateway that has died fails a check of its own.
    const text = (await exchange(`${gateway.url}/metrics`).catch(() => undefined))?.body.toString();
    const gauge = (name: string): number => Number(new RegExp(`^${name} (\\S+)$`, 'm').exec(text ?? '')?.[1]);
    samples.push({
      resident: gauge('process_resident_memory_bytes'),
      heap: gauge('nodejs_heap_size_used_bytes'),
    });
    await sleep((1000 * seconds) / SAMPLES);
  }
  return samples;
}

function periods(samples: readonly Sample[], count: number): Sample[][] {
  const boundary = (index: number): number => Math.round((index * samples.length) / count);
  return range(1, count).map((index) => samples.slice(boundary(index - 1), boundary(index)));
}

/** The heap rises and falls between collections; only its lowest point shows what is kept. */
function lowest(period: readonly Sample[], kind: keyof typeof ALLOWED_GROWTH): number {
  return period.length > 0 ? Math.min(...period.map((sample) => sample[kind])) : Number.NaN;
}

export function judgeGrowth(samples: readonly Sample[]): Verdict[] {
  const [, second = [], , last = []] = periods(samples, 4);
  return (['resident', 'heap'] as const).map((kind) => {
    const [early, late] = [lowest(second, kind), lowest(last, kind)];
    return {
      target: `Memory is flat: ${kind} grows by at most ${mebibytes(ALLOWED_GROWTH[kind])} MiB`,
      measured: `lowest ${mebibytes(early)} MiB in the second quarter, ${mebibytes(late)} MiB in the last`,
      isMet: late - early <= ALLOWED_GROWTH[kind],
    };
  });
}
