import type { Row } from '../../../upstream/dialects/dialect.ts';

/** What a pager has read for a query, before its filter and order are checked. */
export interface Stretch {
  /** The rows that the query's offset and limit ask for. */
  rows: Row[];
  /** Those and their neighbours on the same pages, as they came. */
  seen: Row[];
  /** Whether `seen` is the list from end to end. */
  isWhole: boolean;
}

/** Pages do not add up, so positions in the server's list are not positions in the caller's. */
export class Misfit extends Error {}
