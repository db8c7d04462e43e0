import type { Warn } from '../datamodel/draft.ts';

export interface Claim<Owner> {
  owner: Owner;
  /** The name that the rules give. */
  name: string;
  /** The server's spelling. */
  original: string;
  label: string;
}

/** Hands out names that must differ. A name that is taken gets `_` appended until it is free. */
export class Namespace {
  #taken: readonly Set<string>[];
  readonly #warn: Warn;

  constructor(reserved: Iterable<string>, warn: Warn) {
    this.#taken = [new Set(reserved)];
    this.#warn = warn;
  }

  /** A view of several namespaces: a name must be free in all of them, and is then taken in all. */
  static across(spaces: readonly Namespace[], warn: Warn): Namespace {
    const view = new Namespace([], warn);
    view.#taken = spaces.flatMap((space) => space.#taken);
    return view;
  }

  claim(wanted: string, label: string): string {
    let name = wanted;
    while (this.#taken.some((taken) => taken.has(name))) name += '_';
    if (name !== wanted) this.#warn(`${label} is named ${name} in the schema, because ${wanted} is taken.`);
    for (const taken of this.#taken) taken.add(name);
    return name;
  }

  /** Whoever is spelled that way on the server goes first, then alphabetical order: never the datamodel's order. */
  claimAll<Owner>(claims: readonly Claim<Owner>[]): Map<Owner, string> {
    const rank = ({ name, original }: Claim<Owner>): string => `${name === original ? 0 : 1}${original}`;
    const ordered = claims.toSorted((left, right) => (rank(left) < rank(right) ? -1 : 1));
    return new Map(
      ordered.map(({ owner, name, original, label }) => {
        if (!/^(?!__)[A-Za-z_]\w*$/.test(original))
          this.#warn(`${label} is not a valid GraphQL name, and becomes ${name}.`);
        return [owner, this.claim(name, label)];
      }),
    );
  }
}
