import { type Model, relationsOf, rootOf } from '../../datamodel/graph.ts';

/** Some models, each standing for its whole hierarchy. They are kept by name, so a reload changes nothing. */
export class ModelSet {
  readonly #names = new Set<string>();
  #isEverything = false;

  add(model: Model): void {
    this.#names.add(rootOf(model).name);
  }

  /** For application code, such as a method or a property, which may touch any model. */
  addEverything(): void {
    this.#isEverything = true;
  }

  addAll(other: ModelSet): void {
    for (const name of other.#names) this.#names.add(name);
    this.#isEverything ||= other.#isEverything;
  }

  overlaps(other: ModelSet): boolean {
    if (this.#isEmpty || other.#isEmpty) return false;
    return (
      this.#isEverything || other.#isEverything || [...this.#names].some((name) => other.#names.has(name))
    );
  }

  get #isEmpty(): boolean {
    return !this.#isEverything && this.#names.size === 0;
  }
}

/** The models that an operation has read and written, which tells a live query whether a mutation concerns it. */
export class Footprint {
  readonly read = new ModelSet();
  readonly written = new ModelSet();

  /** A delete also clears the keys that point at its rows, and may delete the rows that hold them. */
  noteDelete(model: Model): void {
    const deleted = new Set([model]);
    for (const each of deleted) {
      this.written.add(each);
      for (const { target, cardinality, cascade } of [each, ...each.descendants].flatMap(relationsOf)) {
        const holdsKey = cardinality === 'ONETOMANY' || cardinality === 'ONETOONE';
        if (holdsKey) this.written.add(target);
        if (cascade?.delete ?? holdsKey) deleted.add(target);
      }
    }
  }
}
