import { getOrCreate, sum } from '../../src/collections.ts';

export interface Rounds {
  least: number;
  /** More rounds start until this much time has gone. */
  seconds?: number;
}

export type Timed<Result> = [milliseconds: number, result: Result];

export async function timed<Result>(work: () => Result | Promise<Result>): Promise<Timed<Result>> {
  const start = performance.now();
  const result = await work();
  return [performance.now() - start, result];
}

/**
 * Measures every subject once a round, so that drift in the machine hits all alike. The order is shuffled,
 * so that none always follows the one that leaves the server with the most garbage.
 */
export async function interleave<Subject, Sample>(
  subjects: readonly Subject[],
  { least, seconds = 0 }: Rounds,
  measure: (subject: Subject) => Promise<Sample>,
): Promise<Map<Subject, Sample[]>> {
  const samples = new Map(subjects.map((subject): [Subject, Sample[]] => [subject, []]));
  const deadline = performance.now() + seconds * 1000;
  for (let round = 0; round < least || (subjects.length > 0 && performance.now() < deadline); round++) {
    for (const subject of shuffled(subjects))
      getOrCreate(samples, subject, () => []).push(await measure(subject));
  }
  return samples;
}

function shuffled<Item>(items: readonly Item[]): Item[] {
  return items
    .map((item) => ({ item, rank: Math.random() }))
    .sort((left, right) => left.rank - right.rank)
    .map(({ item }) => item);
}

/** Measures once, and again until the time is up. */
export async function repeat<Sample>(
  milliseconds: number,
  measure: () => Promise<Sample>,
): Promise<Sample[]> {
  const deadline = performance.now() + milliseconds;
  const samples = [await measure()];
  while (performance.now() < deadline) samples.push(await measure());
  return samples;
}

export function median(samples: readonly number[]): number {
  return samples.toSorted((left, right) => left - right)[Math.ceil(samples.length / 2) - 1] ?? Number.NaN;
}

export function geometricMean(ratios: readonly number[]): number {
  return Math.exp(sum(ratios.map(Math.log)) / ratios.length);
}
