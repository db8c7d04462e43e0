import { isEnumType } from 'graphql';
import { isPresent, unique } from '../collections.ts';
import { type Column, type Key, labelOf, type Model, type Relation } from '../datamodel/graph.ts';
import { asObject, type JsonObject } from '../json.ts';
import type { Builder } from '../schema/builder.ts';
import type { QueryRole } from '../schema/names/name-rules.ts';
import { select, Word } from './graphql-text.ts';
import { linksIn, type Row, type Table, valueIn } from './table.ts';
import { type Kind, kindOf } from './values.ts';

/** A column under its name in the schema. */
export interface Attribute {
  name: string;
  label: string;
  column: Column;
  kind: Kind;
  /** What REST shows of it; undefined where it shows nothing. */
  shownIn(row: Row): unknown;
  /** REST's value as an argument. */
  toArgument(value: unknown): unknown;
  /** The gateway's value, with an id or an enum value as REST spells it. */
  fromAnswer(value: unknown): unknown;
}

/** A relation under its name in the schema. */
export interface Link {
  name: string;
  label: string;
  relation: Relation;
}

/** One caller's table of a model, with the names by which the schema knows its parts. */
export class View {
  readonly table: Table;
  readonly model: Model;
  readonly attributes: readonly Attribute[];
  readonly links: readonly Link[];
  readonly #builder: Builder;
  readonly #views: ReadonlyMap<Model, View>;

  /** `views` are the same caller's. They need not all be there yet. */
  constructor(table: Table, builder: Builder, views: ReadonlyMap<Model, View>) {
    this.table = table;
    this.model = table.model;
    this.#builder = builder;
    this.#views = views;
    this.attributes = this.attributesOf(this.model);
    this.links = [...builder.fieldsOf(this.model)].flatMap(([name, field]) =>
      field.kind === 'relation' ? [{ name, label: `${this.model.name}.${field.name}`, relation: field }] : [],
    );
  }

  /** Those that some row shows. */
  get shown(): Attribute[] {
    return this.attributes.filter(({ shownIn }) => this.table.rows.some((row) => shownIn(row) !== undefined));
  }

  viewOf(model: Model): View | undefined {
    return this.#views.get(model);
  }

  attributesOf(model: Model): Attribute[] {
    // The key has its own name last, if it has one.
    const names = new Map([...this.#builder.fieldsOf(model)].map(([name, field]) => [field, name]));
    return [...names].flatMap(([field, name]) =>
      field.kind === 'column' && !field.parts ? [this.#attribute(field, name, model)] : [],
    );
  }

  root(role: QueryRole): string {
    return this.#builder.names.query(this.model, role);
  }

  countOf({ relation }: Link): string {
    return this.#builder.names.relation(relation, 'count');
  }

  idOf(key: Key, model = this.model): string {
    return this.#builder.ids.encode(model, key);
  }

  /** The key of a row in the gateway's answer. */
  keyOf(answer: unknown, model = this.model): Key {
    return this.#builder.ids.decode(model, String(asObject(answer).id));
  }

  keysOf(answer: unknown, model = this.model): Key[] {
    return [answer]
      .flat()
      .filter(isPresent)
      .map((item) => this.keyOf(item, model));
  }

  /** A filter for just these rows. */
  only(rows: readonly Row[]): JsonObject {
    const ids = rows.map(({ key }) => this.idOf(key));
    return { id: ids.length === 1 ? { eq: ids[0] } : { in: ids } };
  }

  /** The filter, narrowed to the rows that were read where those are not all. */
  within(filter?: JsonObject): JsonObject | undefined {
    const { extent, rows } = this.table;
    if (extent === 'all') return filter;
    const scope = extent === 'first' ? { id: { lte: this.idOf(rows.at(-1)?.key ?? '0') } } : this.only(rows);
    return filter ? { and: [scope, filter] } : scope;
  }

  /** A root field over the rows that were read. */
  query(
    role: QueryRole,
    { filter, ...args }: JsonObject & { filter?: JsonObject },
    ...selection: string[]
  ): string {
    return select(this.root(role), { filter: this.within(filter), ...args }, ...selection);
  }

  /** The related rows that the caller may list. Undefined if that is not known of each. */
  related(row: Row, relation: Relation): Row[] | undefined {
    const table = this.viewOf(relation.target)?.table;
    const keys = linksIn(row, relation);
    if (!table?.isReadable || !keys?.every((key) => table.covers(key))) return undefined;
    return unique(keys).flatMap((key) => table.row(key) ?? []);
  }

  /** Whether it is a proxy for a value in a table of which only some rows were read. */
  leavesSample({ proxy, likelyProxy }: Column): boolean {
    return ((proxy ?? likelyProxy)?.through ?? []).some(({ target }) => {
      const table = this.viewOf(target)?.table;
      return table?.isReadable && table.extent !== 'all';
    });
  }

  #attribute(column: Column, name: string, owner: Model): Attribute {
    const { ids } = this.#builder;
    const [held, type] = [ids.heldBy(column, name), this.#builder.typeOf(column, name)];
    const values = isEnumType(type) ? type.getValues() : undefined;
    return {
      name,
      label: owner === column.model ? labelOf(column) : `${owner.name}.${column.name}`,
      column,
      kind: kindOf(column),
      shownIn: (row) => {
        const value = valueIn(row, column);
        return value === undefined ? this.#proxied(row, column) : value;
      },
      toArgument: (value) => {
        if (held) return ids.encode(held, String(value));
        const member = values?.find((candidate) => candidate.value === String(value));
        if (member) return new Word(member.name);
        if (type.name === 'Boolean') return Boolean(value);
        return ['Int', 'Float', 'Duration'].includes(type.name) ? Number(value) : String(value);
      },
      fromAnswer: (value) => {
        if (typeof value !== 'string') return value;
        return held ? ids.decode(held, value) : (values?.find(({ name }) => name === value)?.value ?? value);
      },
    };
  }

  /** No row carries an association proxy. Its value is in the row that it leads to. */
  #proxied(row: Row, column: Column): unknown {
    const path = column.proxy ?? column.likelyProxy;
    if (!path || this.leavesSample(column)) return undefined;
    let reached = row;
    for (const relation of path.through) {
      const related = this.related(reached, relation);
      if (!related?.[0]) return related && null;
      reached = related[0];
    }
    return valueIn(reached, path.column);
  }
}
