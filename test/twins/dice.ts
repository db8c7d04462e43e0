import { createHash } from 'node:crypto';

/** Seeded choices. */
export class Dice {
  #bytes: Buffer;
  #used = 0;

  constructor(seed: string) {
    this.#bytes = createHash('sha512').update(seed).digest();
  }

  /** From 0 up to, but without, `bound`. */
  below(bound: number): number {
    if (this.#used === this.#bytes.length) {
      this.#bytes = createHash('sha512').update(this.#bytes).digest();
      this.#used = 0;
    }
    this.#used += 2;
    return this.#bytes.readUInt16BE(this.#used - 2) % bound;
  }

  chance(share: number): boolean {
    return this.below(1000) < share * 1000;
  }

  pick<T>(items: readonly T[]): T {
    return items[this.below(items.length)] as T;
  }

  /** Calls one of the makers, each as often as its weight says. */
  oneOf<T>(...choices: [weight: number, make: () => T][]): T {
    return this.pick(choices.flatMap(([weight, make]) => Array<() => T>(weight).fill(make)))();
  }

  maybe<T>(share: number, make: () => T): T | undefined {
    return this.chance(share) ? make() : undefined;
  }

  /** From one to `most` items. */
  some<T>(most: number, make: () => T): T[] {
    return Array.from({ length: 1 + this.below(most) }, make);
  }
}
