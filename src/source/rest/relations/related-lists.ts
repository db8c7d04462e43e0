import DataLoader from 'dataloader';
import { andThen, type MaybePromise, sum, unique } from '../../../collections.ts';
import { limitExceeded } from '../../../config/limits.ts';
import type { Key, Relation } from '../../../datamodel/graph.ts';
import { hasIntegerKey, sortIntegerKeys } from '../../../datamodel/keys.ts';
import { and, type Filter, isEverything, keyIn, related } from '../../../filter/tree.ts';
import type { Need, OrderTerm, Row } from '../../../upstream/dialects/dialect.ts';
import { KEY_ONLY, mergeNeeds } from '../../need.ts';
import { keyOrder, type ListOptions, soleKeyTerm, tooManyRows, totalOrder, windowOf } from '../../query.ts';
import { searchBytes } from '../filter/search.ts';
import { pack } from '../filter/split.ts';
import { keysOf } from '../lookups.ts';
import { pageCap } from '../page.ts';
import type { Links, RestReader } from '../reader.ts';
import { count, select } from '../select.ts';
import { embeddedRows } from './embedded-only.ts';
import { readLinks } from './links.ts';

/** About how many keys fit in one request, which is all that bounds an unpaged read by key. */
const KEYS_PER_LINE = 500;

interface Family extends Links {
  need: Need;
}

/**
 * One to-many field with its arguments, answered for all parents in a batch. The parent's row says
 * which keys are related; the related model's endpoint says which of them match and may be seen.
 */
export class RelatedLists {
  readonly #reader: RestReader;
  readonly #relation: Relation;
  readonly #options: ListOptions;
  /** Set when the gateway can order the keys itself, and so needs nothing but rows by key. */
  readonly #plainOrder: OrderTerm | undefined;
  readonly #lists = new DataLoader((families: readonly Family[]) => this.#loadLists(families), {
    cache: false,
  });
  readonly #counts = new DataLoader((families: readonly Family[]) => this.#loadCounts(families), {
    cache: false,
  });

  constructor(reader: RestReader, relation: Relation, options: ListOptions) {
    const { target } = relation;
    if ((options.limit ?? 0) > reader.limits.listRows) throw tooManyRows(target, reader.limits);
    this.#reader = reader;
    this.#relation = relation;
    this.#options = options;
    const isPlain = isEverything(options.where) && hasIntegerKey(target);
    this.#plainOrder = isPlain ? soleKeyTerm(totalOrder(target, options.order)) : undefined;
  }

  rowsOf(parent: Row, need: Need): MaybePromise<Row[]> {
    if (this.#relation.target.embeddedOnly)
      return embeddedRows(this.#reader, parent, this.#relation).then((rows) => windowOf(rows, this.#options));
    return andThen(readLinks(this.#reader, parent, this.#relation), (children) => {
      if (children.length === 0 || this.#options.limit === 0) return [];
      if (this.#plainOrder) return this.#loadByKey(children, this.#plainOrder, need);
      return this.#lists.load({ parent: parent.key, children, need });
    });
  }

  countOf(parent: Row): MaybePromise<number> {
    if (this.#relation.target.embeddedOnly)
      return embeddedRows(this.#reader, parent, this.#relation).then(({ length }) => length);
    return andThen(readLinks(this.#reader, parent, this.#relation), (children) => {
      const isKnown =
        children.length === 0 || (this.#relation.target.trusted && isEverything(this.#options.where));
      return isKnown
        ? new Set(children).size
        : this.#counts.load({ parent: parent.key, children, need: KEY_ONLY });
    });
  }

  #loadByKey(children: readonly Key[], { descending }: OrderTerm, need: Need): MaybePromise<Row[]> {
    const { rows, limits } = this.#reader;
    const { target } = this.#relation;
    const { offset, limit } = this.#options;
    const keys = sortIntegerKeys(children);
    if (descending) keys.reverse();
    if (limit === undefined && keys.length - offset > limits.listRows) throw tooManyRows(target, limits);

    const first = limit === undefined ? keys : keys.slice(0, offset + limit);
    return andThen(rows.many(target, first, need), (visible) => {
      if (visible.length === first.length || first.length === keys.length)
        return windowOf(visible, this.#options);
      // Some are hidden from the caller, so later rows move up.
      return andThen(rows.many(target, keys, need), (all) => windowOf(all, this.#options));
    });
  }

  async #loadLists(families: readonly Family[]): Promise<(Row[] | Error)[]> {
    const { limits } = this.#reader;
    const { target } = this.#relation;
    const need = mergeNeeds(families.map((family) => family.need));
    const scopeOf = this.#options.limit === undefined ? undefined : await this.#cheaperOneByOne(families);
    if (scopeOf) {
      return Promise.all(
        families.map((family) =>
          select(this.#reader, { ...this.#options, model: target, need, where: scopeOf(family) }),
        ),
      );
    }
    const lists = await this.#matches(families, this.#options.order, need);
    return lists.map((all) => {
      const rows = windowOf(all, this.#options);
      return rows.length > limits.listRows ? tooManyRows(target, limits) : rows;
    });
  }

  async #loadCounts(families: readonly Family[]): Promise<number[]> {
    const reader = this.#reader;
    const { target } = this.#relation;
    const scopeOf = await this.#cheaperOneByOne(families);
    if (scopeOf) return Promise.all(families.map((family) => count(reader, target, scopeOf(family))));
    const lists = isEverything(this.#options.where)
      ? await Promise.all(
          families.map(({ children }) => reader.rows.many(target, unique(children), KEY_ONLY)),
        )
      : await this.#matches(families, keyOrder(target), KEY_ONLY);
    return lists.map((rows) => rows.length);
  }

  /** With few parents and very many children, a call for each parent is fewer calls than the pages of all. */
  async #cheaperOneByOne(families: readonly Family[]): Promise<((family: Family) => Filter) | undefined> {
    const { inverse, target, customJoin } = this.#relation;
    const isPaged = this.#reader.dialect.abilities.paging === 'offset';
    const rowsPerCall = isPaged ? pageCap(this.#reader, target) : KEYS_PER_LINE;
    const pages = sum(families.map(({ children }) => children.length)) / rowsPerCall;
    if (!inverse || customJoin || target.singleReads || pages <= 2 * families.length) return undefined;
    const childOf = ({ parent }: Family): Filter => related(inverse, keyIn(inverse.target, [parent]));
    // The inverse lacks any further condition of the relation's join, and then it finds more rows.
    const isSameBothWays = async (family: Family): Promise<boolean> =>
      customJoin === false ||
      (await count(this.#reader, target, childOf(family))) === new Set(family.children).size;
    if (!(await Promise.all(families.map(isSameBothWays))).every(Boolean)) return undefined;
    return (family) => and(this.#options.where, childOf(family));
  }

  /** Each parent's matching rows, in order. */
  async #matches(families: readonly Family[], order: readonly OrderTerm[], need: Need): Promise<Row[][]> {
    const reader = this.#reader;
    const { target: model } = this.#relation;
    if (childrenOf(families).length > reader.limits.responseObjects) {
      throw limitExceeded(reader.limits, 'responseObjects', `Answering needs too many ${model.name} rows`);
    }
    // A parent's children stay in one read, where the database can order them.
    const scopeOf = this.#shortestScope(families);
    const groups = pack(families, reader.limits.requestLineBytes / 2, scopeOf);
    const lists = groups.map(async (group) => {
      const where = and(this.#options.where, scopeOf(group));
      const atMost = childrenOf(group).length;
      const rows = await select(reader, { model, where, order, need, atMost, offset: 0, limit: undefined });
      const ranks = new Map(rows.map(({ key }, rank) => [key, rank]));
      return Promise.all(
        group.map(({ children }) => {
          const ranked = unique(children).flatMap((key) => ranks.get(key) ?? []);
          const own = ranked.sort((left, right) => left - right).flatMap((rank) => rows[rank] ?? []);
          return model.singleReads ? reader.rows.many(model, keysOf(own), need) : own;
        }),
      );
    });
    return (await Promise.all(lists)).flat();
  }

  /** Children can be named by their own keys, which is cheapest for the database, or by their parents'. */
  #shortestScope(families: readonly Family[]): (group: readonly Family[]) => Filter {
    const { inverse, target } = this.#relation;
    const byChildren = (group: readonly Family[]): Filter => keyIn(target, childrenOf(group));
    if (!inverse || searchBytes(byChildren(families)) <= this.#reader.limits.requestLineBytes / 2)
      return byChildren;
    return (group) => related(inverse, keyIn(inverse.target, unique(group.map(({ parent }) => parent))));
  }
}

function childrenOf(families: readonly Family[]): Key[] {
  return unique(families.flatMap(({ children }) => children));
}
