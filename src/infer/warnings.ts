import { getOrCreate } from '../collections.ts';

/** Says each kind of doubt once, with everything that it concerns. */
export class Warnings {
  readonly #subjects = new Map<string, Set<string>>();

  add(subject: string, doubt: string): void {
    getOrCreate(this.#subjects, doubt, () => new Set()).add(subject);
  }

  /** In an order that does not depend on which reply came first. */
  lines(): string[] {
    return [...this.#subjects]
      .map(([doubt, subjects]) => `${doubt}: ${[...subjects].sort().join(', ')}`)
      .sort();
  }
}
