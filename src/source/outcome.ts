import type { MaybePromise } from '../collections.ts';

/** In a batch, one item can fail alone. */
export type Outcome<Value> = Value | Error;

export function unwrap<Value>(outcome: Outcome<Value>): Value {
  if (outcome instanceof Error) throw outcome;
  return outcome;
}

/** The outcome for each item. A value that is at hand costs no promise. */
export async function settle<Item, Value>(
  items: readonly Item[],
  read: (item: Item) => MaybePromise<Value>,
): Promise<Outcome<Value>[]> {
  const outcomes = new Array<Outcome<Value>>(items.length);
  const late: Promise<void>[] = [];
  items.forEach((item, index) => {
    const keep = (outcome: Outcome<Value>): void => {
      outcomes[index] = outcome;
    };
    try {
      const value = read(item);
      if (value instanceof Promise) late.push(value.then(keep, keep));
      else keep(value);
    } catch (error) {
      keep(error as Error);
    }
  });
  if (late.length > 0) await Promise.all(late);
  return outcomes;
}
