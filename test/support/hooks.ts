// Hooks of the kinds that real applications have, which a test switches on while the server runs.
// test/apps/hooks.py carries them out. Models and columns go by their Python names.

interface Hiding {
  column: string;
  /** The rows that have one of these values are hidden: left out of lists, and a 404 alone. */
  hides: (string | number | boolean)[];
}

interface Sorting {
  column: string;
  descending?: boolean;
}

type Preprocessor =
  /** Appends a filter, as a well-behaved guard does. */
  | ({ kind: 'scope' } & Hiding)
  /** Puts its filter in place of the caller's. */
  | ({ kind: 'assignFilters' } & Hiding)
  /** Puts its order before the caller's. */
  | ({ kind: 'forceSort' } & Sorting)
  /** Limits a search that has no limit. Only 0.17 has limits; elsewhere it does nothing. */
  | { kind: 'defaultLimit'; limit: number };

type Postprocessor =
  /** Removes rows after paging. `correctsTotal` makes the total the number left on the page. */
  | ({ kind: 'drop'; correctsTotal?: boolean } & Hiding)
  /** Replaces a column's value in lists, single rows and the replies to writes. */
  | { kind: 'mask'; column: string; value: unknown }
  | ({ kind: 'sortPage' } & Sorting);

/** It applies to `as(caller)`, or else to everyone. */
export type Hook = { model: string; caller?: string } & (Preprocessor | Postprocessor);

/**
 * `pre` gives a model the preprocessors, so the companion still reads it in SQL. `post` adds the
 * postprocessors, so the companion reads it through its view.
 */
export type HookedModels = Record<string, 'pre' | 'post'>;

export const isPostprocessor = ({ kind }: Pick<Hook, 'kind'>) => ['drop', 'mask', 'sortPage'].includes(kind);

/** A hook that the server never registered would do nothing, and its test would pass. */
export function checkHooks(hooks: Hook[], hooked: HookedModels): Hook[] {
  for (const hook of hooks) {
    const needed = isPostprocessor(hook) ? 'post' : 'pre';
    if (![needed, 'post'].includes(hooked[hook.model]))
      throw new Error(
        `The ${hook.kind} hook needs a server with \`hooked: { ${hook.model}: '${needed}' }\`.`,
      );
  }
  return hooks;
}
