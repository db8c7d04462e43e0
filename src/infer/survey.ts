import { unique } from '../collections.ts';
import type { Probe } from '../upstream/startup/probe.ts';
import type { Address, Collection } from './collection.ts';
import { type Directory, nameIn } from './directory.ts';
import { inStep, type OnProgress } from './progress.ts';
import { isGuarded, isReadable, type Sample, takeSample } from './sample.ts';
import type { Warnings } from './warnings.ts';

/** What differs between the server lines. All that follows a survey is the same for both. */
export interface Line<Kind extends Collection = Collection> {
  open(probe: Probe, address: Address, key?: string): Kind;
  /** Visits all that the sampled rows lead to, and leaves each sample with its key, ids and links. */
  explore(survey: Survey<Kind>): Promise<void>;
}

/** The collections that have been looked at so far. */
export class Survey<Kind extends Collection> {
  /** By name, those that do not exist included. */
  readonly samples = new Map<string, Sample<Kind>>();
  readonly warnings: Warnings;
  readonly onProgress: OnProgress;
  readonly #directory: Directory;
  readonly #line: Line<Kind>;
  /** Collections that must exist, unlike those whose names are guesses. */
  readonly #expected = new Set<string>();

  constructor(directory: Directory, line: Line<Kind>, warnings: Warnings, onProgress: OnProgress) {
    this.#directory = directory;
    this.#line = line;
    this.warnings = warnings;
    this.onProgress = onProgress;
  }

  /** Samples the starting collections and all that their rows lead to. Gives those that can be read. */
  async run(starts: readonly string[]): Promise<Sample[]> {
    await this.visit(starts);
    await this.#line.explore(this);
    for (const [name, sample] of this.samples) {
      const doubt = (this.#expected.has(name) || isReadable(sample)) && doubtAbout(sample);
      if (doubt) this.warnings.add(name, doubt);
    }
    return this.readable();
  }

  /** Samples those of the collections that are new, and gives their samples. */
  async visit(namesOrPaths: readonly string[], { areGuesses = false } = {}): Promise<Sample<Kind>[]> {
    if (!areGuesses) for (const name of namesOrPaths) this.#expected.add(nameIn(name));
    const unseen = unique(namesOrPaths.map(nameIn)).filter((name) => !this.samples.has(name));
    const step = areGuesses ? 'Looking for related collections' : 'Reading collections';
    const samples = await inStep(step, unseen.sort(), (name) => this.#find(name), this.onProgress);
    for (const sample of samples) this.samples.set(sample.collection.name, sample);
    return samples;
  }

  /** In name order. */
  readable(): Sample<Kind>[] {
    return [...this.samples.values()]
      .filter(isReadable)
      .sort((left, right) => (left.collection.name < right.collection.name ? -1 : 1));
  }

  /** Whether the collection was named by the user or by the server. */
  isExpected({ collection }: Sample): boolean {
    return this.#expected.has(collection.name);
  }

  open(address: Address): Kind {
    return this.#line.open(this.#directory.probe, address, this.#directory.keyOf(address.name));
  }

  async #find(name: string): Promise<Sample<Kind>> {
    const [first, ...others] = this.#directory.addressesOf(name);
    let sample = await takeSample(this.open(first));
    for (const address of others) if (sample.status === 404) sample = await takeSample(this.open(address));
    return sample;
  }
}

function doubtAbout(sample: Sample): string | undefined {
  const { status, rows, embeddedOnly } = sample;
  if (embeddedOnly) return undefined;
  if (status === 200) return rows.length === 0 ? 'Empty, so no field but the key is known' : undefined;
  if (rows.length > 0 && status >= 500)
    return "Known in part, since whole rows answer HTTP 500 (see the server's log)";
  if (rows.length > 0) return `Known from single rows only, since a page answers HTTP ${status}`;
  if (isGuarded(sample)) {
    return `Left out for HTTP ${status} (set RESTLESS_CLIENT_TOKEN, or RESTLESS_CLIENT_USERNAME and _PASSWORD)`;
  }
  if (status === 404) return 'Left out, no such collection (under another prefix, give its path: /v2/name)';
  return status === 405
    ? 'Left out, GET is not allowed'
    : `Left out for HTTP ${status} (see the server's log)`;
}
