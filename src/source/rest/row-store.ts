import { getOrCreate } from '../../collections.ts';
import type { Key, Model } from '../../datamodel/graph.ts';
import type { Row } from '../../upstream/dialects/dialect.ts';
import { covers } from '../need.ts';

/**
 * The rows that one operation has seen, by the endpoint that they came from. Null records that an
 * endpoint has no such row for this caller.
 *
 * A row in here counts as one that the caller may see. So a store must never outlive its operation,
 * and an embedded copy goes in only if its model is trusted.
 */
export class RowStore {
  readonly #rows = new Map<Model, Map<Key, Row | null>>();

  of(model: Model): Map<Key, Row | null> {
    return getOrCreate(this.#rows, model, newRows);
  }

  clear(): void {
    for (const rows of this.#rows.values()) rows.clear();
  }

  add(row: Row): void {
    const rows = this.of(row.source);
    const known = rows.get(row.key);
    rows.set(row.key, known ? combine(known, row) : row);
  }
}

function newRows(): Map<Key, Row | null> {
  return new Map();
}

function combine(known: Row, fresh: Row): Row {
  if (fresh.asked === undefined) return fresh;
  if (known.asked === undefined || covers(known, fresh.asked)) return known;
  if (covers(fresh, known.asked)) return fresh;
  return {
    ...fresh,
    attributes: { ...known.attributes, ...fresh.attributes },
    relationships: { ...known.relationships, ...fresh.relationships },
    asked: new Set([...known.asked, ...fresh.asked]),
  };
}
