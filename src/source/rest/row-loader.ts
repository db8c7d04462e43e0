import DataLoader from 'dataloader';
import { getOrCreate, isPresent, type MaybePromise, range } from '../../collections.ts';
import { familyOf, type Key, type Model } from '../../datamodel/graph.ts';
import { hasCode } from '../../errors.ts';
import { EVERYTHING } from '../../filter/tree.ts';
import type { Need, Row } from '../../upstream/dialect.ts';
import { malformedReply, UpstreamError } from '../../upstream/failures.ts';
import { fitsInPath, rowPath } from '../../upstream/urls.ts';
import { covers, mergeNeeds } from '../need.ts';
import { queryFor } from '../query.ts';
import { queriesAmong } from './long/among-keys.ts';
import { knownPageCap } from './page.ts';
import { readWindow } from './pages/window.ts';
import type { RestReader, RowsByKey } from './reader.ts';

interface Request {
  keys: readonly Key[];
  need: Need;
}

type Failures = Map<Key, Error>;

interface Flight {
  keys: ReadonlySet<Key>;
  landed: Promise<Failures>;
}

/**
 * Loads rows by key from their own model's endpoint, with one batch for each model and tick. Rows are
 * cached in the reader's store and not in DataLoader, since whether one will do depends on the fields.
 */
export class RowLoader implements RowsByKey {
  readonly #reader: RestReader;
  readonly #loaders = new Map<Model, DataLoader<Request, Failures>>();
  readonly #flights = new Map<Model, Set<Flight>>();
  readonly #failuresAhead = new Map<Need, Map<Model, Failures>>();

  constructor(reader: RestReader) {
    this.#reader = reader;
  }

  one(model: Model, key: Key, need: Need): MaybePromise<Row | null> {
    const known = this.#reader.store.of(model).get(key);
    return isEnough(known, need) ? known : this.#load(model, [key], need).then(firstOrNull);
  }

  many(model: Model, keys: readonly Key[], need: Need): MaybePromise<Row[]> {
    const rows = this.#reader.store.of(model);
    const found: Row[] = [];
    for (const key of keys) {
      const row = rows.get(key);
      if (!isEnough(row, need)) return this.#load(model, keys, need);
      if (row) found.push(row);
    }
    return found;
  }

  preload(model: Model, keys: readonly Key[], need: Need): Promise<void> | undefined {
    const missing = this.#missing(model, keys, need);
    if (missing.length === 0) return undefined;
    return this.#request(model, missing, need).then((failures) => {
      for (const [key, error] of failures) this.#failedAhead(model, need).set(key, error);
    });
  }

  #failedAhead(model: Model, need: Need): Failures {
    const byModel = getOrCreate(this.#failuresAhead, need, () => new Map());
    return getOrCreate(byModel, model, () => new Map());
  }

  #missing(model: Model, keys: readonly Key[], need: Need): Key[] {
    const rows = this.#reader.store.of(model);
    return keys.filter((key) => !isEnough(rows.get(key), need));
  }

  async #load(model: Model, keys: readonly Key[], need: Need): Promise<Row[]> {
    const missing = this.#missing(model, keys, need);
    throwFirst(this.#failedAhead(model, need), missing);
    throwFirst(await this.#request(model, missing, need), missing);
    const rows = this.#reader.store.of(model);
    return keys.map((key) => rows.get(key)).filter(isPresent);
  }

  #request(model: Model, keys: readonly Key[], need: Need): Promise<Failures> {
    const loader = getOrCreate(this.#loaders, model, () => {
      return new DataLoader((requests: readonly Request[]) => this.#loadBatch(model, requests), {
        cache: false,
      });
    });
    return loader.load({ keys, need });
  }

  async #loadBatch(model: Model, requests: readonly Request[]): Promise<Failures[]> {
    const need = mergeNeeds(requests.map((request) => request.need));
    const keys = new Set<Key>();
    for (const request of requests) for (const key of request.keys) keys.add(key);

    const flights = getOrCreate(this.#flights, model, () => new Set());
    const overlapping = [...flights].filter((flight) => [...keys].some((key) => flight.keys.has(key)));
    const flight = { keys, landed: this.#fetchAfter(overlapping, model, [...keys], need) };
    flights.add(flight);
    const failures = await flight.landed;
    flights.delete(flight);
    return requests.map(() => failures);
  }

  /** An earlier flight may bring some of the same rows. */
  async #fetchAfter(
    earlier: readonly Flight[],
    model: Model,
    keys: readonly Key[],
    need: Need,
  ): Promise<Failures> {
    for (const { landed } of earlier) await landed;
    const missing = this.#missing(model, keys, need);
    const failures: Failures = new Map();
    try {
      await this.#fetch(model, missing, need, failures);
    } catch (error) {
      for (const key of missing) failures.set(key, error as Error);
    }
    return failures;
  }

  async #fetch(model: Model, keys: readonly Key[], need: Need, failures: Failures): Promise<void> {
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

function throwFirst(failures: Failures, keys: readonly Key[]): void {
  if (failures.size === 0) return;
  for (const key of keys) if (failures.has(key)) throw failures.get(key);
}

function firstOrNull([row]: readonly Row[]): Row | null {
  return row ?? null;
}
