import { getOrCreate, unique } from '../../collections.ts';
import { type Column, columnsOf, type Key, type Model, rootOf } from '../../datamodel/graph.ts';
import { rowNotFound } from '../../datamodel/keys.ts';
import { GatewayError, hasCode, quote } from '../../errors.ts';
import { compare } from '../../filter/tree.ts';
import { KEY_ONLY, needFor } from '../../source/need.ts';
import { queryFor } from '../../source/query.ts';
import { strictReader } from '../../source/rest/open-reader.ts';
import { select } from '../../source/rest/select.ts';
import type { Row } from '../../upstream/dialects/dialect.ts';
import { wireNameOf } from '../../upstream/dialects/proven.ts';
import { fitsInPath, rowPath } from '../../upstream/http/urls.ts';
import { UpstreamError } from '../../upstream/session/failures.ts';
import type { Session } from '../../upstream/session/session.ts';
import type { Saved } from '../entity.ts';
import { isRefusal } from '../preflight/rows.ts';

const LONGEST_GUESS = 100;

/**
 * Finds what a row's URL must hold. On 0.17, `primary_key=` makes that another column than the key, and not
 * every datamodel says so. So a URL is used for a write only once a read of it has given that very row.
 */
export class Addresses {
  readonly #session: Session;
  /** Models whose URLs have been shown to hold the key. */
  readonly #plain = new Set<Model>();
  /** Rows whose own URL holds their key, whatever those of other rows do. */
  readonly #plainRows = new Map<Model, Set<Key>>();
  /** The other column, once one has led to the right row. */
  readonly #found = new Map<Model, Column>();

  constructor(session: Session) {
    this.#session = session;
  }

  /** For a row whose URL the server has told, and for one that the caller names but may not read. */
  takeAsPlain({ model, key }: Saved): void {
    if (!model.urlKey && !model.key.parts)
      getOrCreate(this.#plainRows, rootOf(model), () => new Set()).add(key);
  }

  /** `model` is the endpoint that the write goes to. Another column can change, so its value is proven each time. */
  async segmentOf(row: Saved): Promise<string> {
    const { model, key } = row;
    if (!model.urlKey && !model.key.parts) {
      const isKnown = model.urlKeyKnown || this.#session.upstream.dialect.name === 'jsonapi';
      if (isKnown || this.#plain.has(model) || this.#plainRows.get(rootOf(model))?.has(key)) return key;
      if (!this.#found.has(model) && (await this.#holdsKey(row))) return key;
    }
    return this.#otherSegment(row);
  }

  async #holdsKey(row: Saved): Promise<boolean> {
    const { model, key } = row;
    const there = await this.#rowAt(model, key);
    if (there?.key !== key) return false;
    this.takeAsPlain(row);
    const alike = Object.values(there.attributes).filter(
      (value) => typeof value !== 'object' && String(value) === key,
    );
    if (alike.length === 1) this.#plain.add(model);
    return true;
  }

  async #otherSegment({ model, key }: Saved): Promise<string> {
    const reader = strictReader(this.#session);
    const known = model.urlKey ?? this.#found.get(model);
    const columns = known
      ? [known]
      : model.key.parts
        ? []
        : columnsOf(model).filter((column) => column !== model.key);
    const row = await reader.rows.one(model, key, needFor(columns));
    if (!row) throw rowNotFound(model, key);
    for (const column of unique(columns)) {
      const value = reader.dialect.value(row, column);
      const segment = String(value);
      const isUsable = ['string', 'number', 'bigint'].includes(typeof value) && fitsInPath(segment);
      if (!isUsable || (!known && segment.length > LONGEST_GUESS)) continue;
      if ((await this.#rowAt(model, segment))?.key !== key) continue;
      const where = compare(column, 'eq', [column.type.fromWire(value)]);
      if ((await select(reader, { ...queryFor(model, where, KEY_ONLY), limit: 2 })).length > 1) continue;
      this.#found.set(model, column);
      return segment;
    }
    throw unproven(
      model,
      key,
      known ? `Its ${wireNameOf(known)} does not lead to it alone` : 'No column of it leads to it alone',
    );
  }

  async #rowAt(model: Model, segment: string): Promise<Row | undefined> {
    this.#session.forget();
    try {
      const { body } = await this.#session.read(rowPath(model, segment), `read ${model.name}`);
      return this.#session.upstream.dialect.parseRow(model, body, undefined);
    } catch (error) {
      if (hasCode(error, 'UPSTREAM_ERROR') && error instanceof UpstreamError) return undefined;
      if (isRefusal(error))
        throw unproven(model, segment, 'The caller may not read it at its own URL', error);
      throw error;
    }
  }
}

function unproven({ name }: Model, id: string, why: string, cause?: unknown): GatewayError {
  return new GatewayError(
    cause instanceof GatewayError ? cause.code : 'UPSTREAM_ERROR',
    `The gateway cannot show which URL names ${name} ${quote(id)}, and will not write to a guess. ${why}. ` +
      `Name the unique column that its URLs hold in models.${name}.urlKey, or add the companion.`,
  );
}
