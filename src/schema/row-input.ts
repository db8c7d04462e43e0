import { isPresent } from '../collections.ts';
import type { Column, Model } from '../datamodel/graph.ts';
import { momentOf } from '../datamodel/temporal.ts';
import { badInput } from '../errors.ts';
import {
  type Change,
  formatPath,
  type InputPath,
  type Link,
  type LinkEdits,
  type RowInput,
} from '../write/changes.ts';
import type { Builder } from './builder.ts';
import { parseFilter } from './filter-input.ts';
import { withPlainIds } from './hint-types.ts';
import { onlyEntry } from './list-arguments.ts';
import type { Input, Notice } from './operation.ts';

interface LinksInput {
  set?: readonly Input[] | null;
  add?: readonly Input[] | null;
  remove?: readonly string[] | null;
  update?: readonly { id: string; data: Input }[] | null;
  delete?: readonly string[] | null;
}

/** Turns a mutation's input objects into what the unit of work takes. */
export class RowInputParser {
  /** To be passed on if the write succeeds. */
  readonly notices: Notice[] = [];
  readonly #builder: Builder;

  constructor(builder: Builder) {
    this.#builder = builder;
  }

  parse(model: Model, input: Input, path: InputPath): RowInput {
    const parsed: RowInput = {
      path,
      columns: new Map(),
      properties: new Map(),
      toOne: new Map(),
      toMany: new Map(),
    };
    for (const [name, value] of Object.entries(input)) {
      if (value === undefined) continue;
      const field = this.#builder.fieldNamed(model, name);
      const place = [...path, name];
      if (field.kind === 'property')
        parsed.properties.set(field, withPlainIds(this.#builder, field.hint, value));
      else if (field.kind === 'column')
        parsed.columns.set(
          field,
          this.#columnValue(field, this.#builder.parseValue(field, name, value), place),
        );
      else if (field.toMany)
        parsed.toMany.set(field, this.#edits(field.target, value as LinksInput | null, place));
      else parsed.toOne.set(field, value === null ? null : this.#link(field.target, value as Input, place));
    }
    return parsed;
  }

  expectation(model: Model, filter: Input | null | undefined, path: InputPath): Change['expect'] {
    return filter ? { where: parseFilter(this.#builder, model, filter), path } : undefined;
  }

  amounts(model: Model, increment: Input | null | undefined): Change['increment'] {
    const given = Object.entries(increment ?? {}).filter(([, amount]) => isPresent(amount));
    return new Map(given.map(([name, amount]) => [this.#builder.fieldNamed(model, name) as Column, amount]));
  }

  #columnValue({ type }: Column, value: unknown, path: InputPath): unknown {
    if (typeof value !== 'string') return value;
    if (/\p{Surrogate}/u.test(value))
      throw badInput(`${formatPath(path)} holds half of a surrogate pair, which no database can store.`);
    const isMoment = type.name === 'DateTime' || type.name === 'Time';
    if (isMoment && momentOf(value).offset) {
      this.notices.push({
        path,
        message: `${value} was written as ${type.toWire(value)}, the same instant in UTC.`,
      });
    }
    return value;
  }

  /** Null clears the list, as it clears any field. */
  #edits(model: Model, input: LinksInput | null, path: InputPath): LinkEdits {
    const { set, add, remove, update, delete: deleted } = input ?? { set: [] };
    const named = (name: string, id: string, index: number): { id: string; path: InputPath } => ({
      id: this.#builder.ids.decode(model, id),
      path: [...path, name, index],
    });
    const links = (name: string, inputs: readonly Input[]): Link[] =>
      inputs.map((link, index) => this.#link(model, link, [...path, name, index]));
    return {
      set: set ? links('set', set) : undefined,
      add: links('add', add ?? []),
      remove: (remove ?? []).map((id, index) => named('remove', id, index)),
      update: (update ?? []).map(({ id, data }, index) => ({
        ...named('update', id, index),
        input: this.parse(model, data, [...path, 'update', index, 'data']),
      })),
      delete: (deleted ?? []).map((id, index) => named('delete', id, index)),
    };
  }

  #link(model: Model, input: Input, path: InputPath): Link {
    const [kind, value] = onlyEntry(input);
    if (kind === 'create') return { path, create: this.parse(model, value as Input, [...path, kind]) };
    if (kind === 'ref') return { path, ref: String(value) };
    return { path, id: this.#builder.ids.decode(model, String(value)) };
  }
}
