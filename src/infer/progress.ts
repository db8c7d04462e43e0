export interface Progress {
  step: string;
  done: number;
  total: number;
}

export type OnProgress = (progress: Progress) => void;

/** Works on all the items at once, and reports each as it is finished. */
export function inStep<Item, Result>(
  step: string,
  items: readonly Item[],
  work: (item: Item) => Promise<Result>,
  onProgress: OnProgress,
): Promise<Result[]> {
  const total = items.length;
  let done = 0;
  if (total > 0) onProgress({ step, done, total });
  return Promise.all(
    items.map(async (item) => {
      const result = await work(item);
      onProgress({ step, done: ++done, total });
      return result;
    }),
  );
}
