import DataLoader from 'dataloader';
import { getOrCreate, unique } from '../collections.ts';
import type { Limits } from '../config/limits.ts';
import type { Key, Model, Property } from '../datamodel/graph.ts';
import type { Filter } from '../filter/tree.ts';
import { COUNT, type Figures, type Measure, overAll } from '../source/aggregation.ts';
import { mergeNeeds } from '../source/need.ts';
import { openSource } from '../source/open.ts';
import { type Outcome, unwrap } from '../source/outcome.ts';
import type { Source } from '../source/source.ts';
import type { Need, Row } from '../upstream/dialects/dialect.ts';
import type { Session } from '../upstream/session/session.ts';
import { ParentLoader } from './parent-loader.ts';

interface KeyRequest {
  key: Key;
  need: Need;
}

/** Gathers what one operation's fields ask for into batches. A write makes it stale, and a new reader takes over. */
export class Reader {
  readonly session: Session;
  readonly limits: Limits;
  readonly source: Source;
  readonly #byKey = new Map<Model, DataLoader<KeyRequest, Row | null>>();
  readonly #byProperty = new Map<Property, ParentLoader<string>>();

  constructor(session: Session, { usesCopies = true } = {}) {
    this.session = session;
    this.limits = session.limits;
    this.source = openSource(session, { usesCopies });
  }

  /** Null when there is no such row, or none that the caller may see. */
  row(model: Model, key: Key, need: Need): Promise<Row | null> {
    const loader = getOrCreate(this.#byKey, model, () => {
      return new DataLoader((requests: readonly KeyRequest[]) => this.#loadRows(model, requests), {
        cache: false,
      });
    });
    return loader.load({ key, need });
  }

  async figures(model: Model, where: Filter, measures: readonly Measure[]): Promise<Figures> {
    const [group] = await this.source.aggregate(overAll(model, where, measures));
    return group?.figures ?? new Map();
  }

  async count(model: Model, where: Filter): Promise<number> {
    return countIn(await this.figures(model, where, [COUNT]));
  }

  /** A property's RPC payload. */
  async payload(row: Row, property: Property): Promise<string> {
    const create = (): ParentLoader<string> =>
      new ParentLoader((rows) => this.source.payloads(property, rows));
    return getOrCreate(this.#byProperty, property, create).of(row);
  }

  async #loadRows(model: Model, requests: readonly KeyRequest[]): Promise<Outcome<Row | null>[]> {
    const keys = unique(requests.map(({ key }) => key));
    const rows = await this.source.rowsByKey(model, keys, mergeNeeds(requests.map(({ need }) => need)));
    const byKey = new Map(keys.map((key, index) => [key, rows[index]]));
    return requests.map(({ key }) => byKey.get(key) ?? null);
  }
}

export function countIn(figures: Figures): number {
  return Number(unwrap(figures.get(COUNT)));
}
