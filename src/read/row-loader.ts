import DataLoader from 'dataloader';
import { andThen, getOrCreate, type MaybePromise, range } from '../collections.ts';
import { familyOf, type Key, type Model } from '../datamodel/graph.ts';
import { hasCode } from '../errors.ts';
import { EVERYTHING } from '../filter/tree.ts';
import type { Need, Row } from '../upstream/dialect.ts';
import { malformedReply, UpstreamError } from '../upstream/failures.ts';
import { fitsInPath, rowPath } from '../upstream/urls.ts';
import { queriesAmong } from './among-keys.ts';
import { covers, mergeNeeds } from './need.ts';
import { knownPageCap } from './page.ts';
import { queryFor } from './query.ts';
import type { Reader } from './reader.ts';
import { readWindow } from './window.ts';

interface Request {
  keys: readonly Key[];
  need: Need;
}

interface Flight {
  keys: ReadonlySet<Key>;
  landed: Promise<void>;
}

/**
 * Loads rows by key from their own model's endpoint, with one batch for each model and tick. Rows are
 * cached in the reader's store and not in DataLoader, since whether one will do depends on the fields.
 */
export class RowLoader {
  readonly #reader: Reader;
  readonly #loaders = new Map<Model, DataLoader<Request, undefined>>();
  readonly #flights = new Map<Model, Set<Flight>>();

  constructor(reader: Reader) {
    this.#reader = reader;
  }

  /** Null when there is no such row, or none that the caller may see. */
  one(model: Model, key: Key, need: Need): MaybePromise<Row | null> {
    const rows = this.#reader.store.of(model);
    const known = rows.get(key);
    if (isEnough(known, need)) return known;
    return this.#request(model, [key], need).then(() => rows.get(key) ?? null);
  }

  /** The rows that the caller may see, in the order of the keys. */
  many(model: Model, keys: readonly Key[], need: Need): MaybePromise<Row[]> {
    const rows = this.#reader.store.of(model);
    const missing = keys.filter((key) => !isEnough(rows.get(key), need));
    return andThen(missing.length > 0 ? this.#request(model, missing, need) : undefined, () =>
      keys.map((key) => rows.get(key)).filter((row) => row !== null && row !== undefined),
    );
  }

  #request(model: Model, keys: readonly Key[], need: Need): Promise<undefined> {
    const loader = getOrCreate(this.#loaders, model, () => {
      return new DataLoader((requests: readonly Request[]) => this.#loadBatch(model, requests), {
        cache: false,
      });
    });
    return loader.load({ keys, need });
  }

  async #loadBatch(model: Model, requests: readonly Request[]): Promise<(Error | undefined)[]> {
    const need = mergeNeeds(requests.map((request) => request.need));
    const keys = new Set<Key>();
    for (const request of requests) for (const key of request.keys) keys.add(key);

    const flights = getOrCreate(this.#flights, model, () => new Set());
    const overlapping = [...flights].filter((flight) => [...keys].some((key) => flight.keys.has(key)));
    const failures = new Map<Key, Error>();
    const landed = Promise.allSettled(overlapping.map((flight) => flight.landed)).then(() => {
      const rows = this.#reader.store.of(model);
      const missing = [...keys].filter((key) => !isEnough(rows.get(key), need));
      return this.#fetch(model, missing, need, failures);
    });
    const flight = { keys, landed };
    flights.add(flight);
    await landed.finally(() => flights.delete(flight));

    return requests.map((request) => {
      const failed = failures.size > 0 ? request.keys.find((key) => failures.has(key)) : undefined;
      return failed === undefined ? undefined : failures.get(failed);
    });
  }

  async #fetch(model: Model, keys: readonly Key[], need: Need, failures: Map<Key, Error>): Promise<void> {
    if (keys.length === 0) return;
    if (!model.singleReads) {
      try {
        return await this.#fetchTogether(model, keys, need);
      } catch (error) {
        // Collections and single rows have separate guards, so one being closed says nothing of the other.
        const isGuarded = error instanceof UpstreamError && [401, 403].includes(error.status);
        if (!isGuarded || !keys.every(fitsInPath)) throw error;
      }
    }
    const fetchOne = (key: Key): Promise<unknown> =>
      this.#fetchSingle(model, key, need).catch((error: Error) => failures.set(key, error));
    const [first = '', ...rest] = keys;
    await fetchOne(first);
    if (hasCode(failures.get(first), 'UNAUTHENTICATED')) throw failures.get(first);
    this.#reader.session.expectReads(rest.length);
    await Promise.all(rest.map(fetchOne));
  }

  async #fetchTogether(model: Model, keys: readonly Key[], need: Need): Promise<void> {
    const reader = this.#reader;
    // Where a list is always paged, one page of keys a call spares the server a long filter on every page.
    const size = (reader.dialect.abilities.paging === 'offset' && knownPageCap(reader, model)) || keys.length;
    const queries = range(0, Math.ceil(keys.length / size) - 1).flatMap((index) =>
      queriesAmong(reader, queryFor(model, EVERYTHING, need), keys.slice(index * size, (index + 1) * size)),
    );
    reader.session.expectReads(queries.length);
    await Promise.all(queries.map((query) => readWindow(reader, query)));
    const rows = reader.store.of(model);
    for (const key of keys) if (!isEnough(rows.get(key), need)) rows.set(key, null);
  }

  async #fetchSingle(model: Model, key: Key, need: Need): Promise<void> {
    const { session, dialect, store } = this.#reader;
    const subject = `read ${model.name}`;
    for (const endpoint of dialect.abilities.subclassAtParentUrl ? [model] : familyOf(model)) {
      const reply = await session
        .read(rowPath(endpoint, key) + dialect.rowQuery(endpoint, need), subject)
        .catch((error: unknown) => {
          if (!(error instanceof UpstreamError && error.status === 404)) throw error;
        });
      if (!reply) continue;
      const row = dialect.parseRow(model, reply.body, need);
      if (!row) throw malformedReply(subject);
      // A preprocessor may answer for another id, as with `me`.
      store.of(model).set(key, row);
      return;
    }
    store.of(model).set(key, null);
  }
}

function isEnough(row: Row | null | undefined, need: Need): row is Row | null {
  return row === null || (row !== undefined && covers(row, need.fields));
}
