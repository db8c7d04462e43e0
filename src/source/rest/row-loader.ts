import DataLoader from 'dataloader';
import { getOrCreate, isPresent, type MaybePromise } from '../../collections.ts';
import type { Key, Model } from '../../datamodel/graph.ts';
import { hasCode } from '../../errors.ts';
import type { Need, Row } from '../../upstream/dialects/dialect.ts';
import { fitsInPath } from '../../upstream/http/urls.ts';
import { UpstreamError } from '../../upstream/session/failures.ts';
import { covers, mergeNeeds, needFor } from '../need.ts';
import { listByKeys } from './by-keys.ts';
import { noUrlOfItsOwn, wrongRowAtUrl } from './checks/refusals.ts';
import { fold } from './checks/text.ts';
import type { RestReader, RowsByKey } from './reader.ts';
import { isAlias, readSingle, segmentOf } from './single.ts';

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
    const reader = this.#reader;
    const rows = reader.store.of(model);
    const urlsHoldKey = !model.urlKey && !model.key.parts;
    if (!model.singleReads) {
      try {
        const found = await listByKeys(reader, model, keys, need);
        // Rows that are spelled as they were asked for are in the store already.
        for (const key of keys) if (!isEnough(rows.get(key), need)) rows.set(key, found.get(key) ?? null);
        return;
      } catch (error) {
        // Collections and single rows have separate guards, so one being closed says nothing of the other.
        const isClosed = error instanceof UpstreamError && [401, 403, 405].includes(error.status);
        if (!isClosed || !urlsHoldKey || !keys.every(fitsInPath)) throw error;
      }
    }
    // Only the collection can say what else a row's URL holds.
    const listed = urlsHoldKey
      ? undefined
      : await listByKeys(reader, model, keys, needFor(model.urlKey ? [model.urlKey] : []));
    const fetchOne = (key: Key): Promise<unknown> =>
      this.#fetchSingle(model, key, need, listed).then(
        (row) => rows.set(key, row),
        (error: Error) => failures.set(key, error),
      );
    const [first = '', ...rest] = keys;
    await fetchOne(first);
    if (hasCode(failures.get(first), 'UNAUTHENTICATED')) throw failures.get(first);
    reader.session.expectReads(rest.length);
    await Promise.all(rest.map(fetchOne));
  }

  async #fetchSingle(
    model: Model,
    key: Key,
    need: Need,
    listed?: ReadonlyMap<Key, Row>,
  ): Promise<Row | null> {
    const known = listed?.get(key);
    if (listed && !known) return null;
    const segment = known ? segmentOf(this.#reader, known) : key;
    if (segment === undefined) throw noUrlOfItsOwn(model);
    const row = await readSingle(this.#reader, model, segment, need);
    // A preprocessor may answer for another id, as with `me`, and a collation for another spelling.
    const mayDiffer = !known && (model.urlKeyKnown || isAlias(key) || fold(key) === fold(row?.key ?? ''));
    if (row && row.key !== (known?.key ?? key) && !mayDiffer) throw wrongRowAtUrl(model);
    return row;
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
