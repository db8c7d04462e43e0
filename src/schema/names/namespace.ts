import type { Warn } from '../../datamodel/draft.ts';
import { transliterate, validName } from './inflection.ts';

export interface Claim<Owner> {
  owner: Owner;
  /** The name that the rules give. */
  name: string;
  /** The name that the config gives. */
  chosen?: string;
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

  /** GraphQL keeps names that start with `__` for itself, so a bare `_` that is taken gets a number. */
  claim(wanted: string, label: string): string {
    const first = wanted.replace(/^_+/, '_');
    let name = first;
    for (let number = 2; this.#taken.some((taken) => taken.has(name)); number++)
      name = first === '_' ? `_${number}` : `${name}_`;
    if (name !== first) this.#warn(`${label} is named ${name} in the schema, because ${first} is taken.`);
    for (const taken of this.#taken) taken.add(name);
    return name;
  }

  /**
   * The config's names go first, then whoever is spelled that way on the server, then alphabetical order:
   * never the datamodel's order. Where the rules leave nothing of several names, those are transliterated.
   */
  claimAll<Owner>(claims: readonly Claim<Owner>[], spell = validName): Map<Owner, string> {
    const blanks = claims.filter(({ name }) => name === '_');
    const wishes = claims.map((claim) => {
      const { chosen, original } = claim;
      const isTransliterated = blanks.length > 1 && blanks.includes(claim);
      const name = chosen ?? (isTransliterated ? spell(transliterate(original)) : claim.name);
      const rank = chosen ? 0 : name === original ? 1 : isTransliterated ? 3 : 2;
      return { ...claim, name, turn: `${rank}${original}` };
    });
    wishes.sort((left, right) => (left.turn < right.turn ? -1 : 1));
    return new Map(
      wishes.map(({ owner, name, chosen, original, label }) => {
        if (!chosen && !/^(?!__)[A-Za-z_]\w*$/.test(original))
          this.#warn(`${label} is not a valid GraphQL name, and becomes ${name}.`);
        return [owner, this.claim(name, label)];
      }),
    );
  }
}
