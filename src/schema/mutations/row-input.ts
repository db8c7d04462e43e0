import { isPresent } from '../../collections.ts';
import type { Column, Model } from '../../datamodel/graph.ts';
import { momentOf } from '../../datamodel/temporal.ts';
import { at, badInput, GatewayError, type InputError, type InputPath } from '../../errors.ts';
import type { Filter } from '../../filter/tree.ts';
import {
  type ById,
  type Change,
  formatPath,
  type Link,
  type LinkEdits,
  type RowInput,
} from '../../write/changes.ts';
import { type EmptyCondition, emptyConditions, emptyParts } from '../../write/empty-conditions.ts';
import type { Builder } from '../builder.ts';
import { parseFilter } from '../filters/filter-input.ts';
import { filterType } from '../filters/filter-types.ts';
import { onlyEntry } from '../lists/list-arguments.ts';
import type { Input, Notice } from '../operation.ts';
import { withPlainIds } from '../values/hint-types.ts';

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
  readonly #unset: readonly EmptyCondition[];

  /** `unset` are the places whose variables were not given. */
  constructor(builder: Builder, unset: readonly EmptyCondition[]) {
    this.#builder = builder;
    this.#unset = unset;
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
        parsed.properties.set(
          field,
          at(place, () => withPlainIds(this.#builder, field.hint, value)),
        );
      else if (field.kind === 'column')
        parsed.columns.set(
          field,
          this.#columnValue(
            field,
            at(place, () => this.#builder.parseValue(field, name, value)),
            place,
          ),
        );
      else if (field.toMany)
        parsed.toMany.set(field, this.#edits(field.target, value as LinksInput | null, place));
      else parsed.toOne.set(field, value === null ? null : this.#link(field.target, value as Input, place));
    }
    return parsed;
  }

  expectation(model: Model, filter: Input | null | undefined, path: InputPath): Change['expect'] {
    // Null is the way to say that nothing is expected.
    const where = this.#condition(model, filter ?? undefined, path, false);
    return filter ? { where, path } : undefined;
  }

  /** Which rows a bulk write takes. One with no condition at all is for `all` to confirm. */
  filter(model: Model, filter: Input): Filter {
    return this.#condition(model, filter, ['filter'], true);
  }

  id(model: Model, id: string, path: InputPath, idPath: InputPath = [...path, 'id']): ById {
    return { path, id: at(idPath, () => this.#builder.ids.decode(model, id)), idPath };
  }

  #condition(model: Model, filter: Input | undefined, path: InputPath, mayBeEmpty: boolean): Filter {
    const where = at(path, () => parseFilter(this.#builder, model, filter));
    const parts = filter ? emptyParts(filterType(this.#builder, model), filter, path) : [];
    const empty = mayBeEmpty ? parts.filter((part) => part.length > path.length) : parts;
    const problems = emptyConditions(path, empty, this.#unset).map(({ path, variable }) => ({
      path,
      message: `${formatPath(path)} ${variable ? `has no value, since $${variable} was not given` : 'is empty'}, so it checks nothing.`,
    }));
    const [first] = problems;
    if (first && this.#builder.config.strictWrites) {
      const inputErrors = problems.map(
        ({ path, message }): InputError => ({ path, reason: 'REQUIRED', message }),
      );
      throw new GatewayError('BAD_USER_INPUT', `${first.message} Give it a value, or take it out.`, {
        inputErrors,
      });
    }
    for (const { path, message } of problems)
      this.notices.push({ path, message: `${message} With strictWrites, this is refused.` });
    return where;
  }

  amounts(model: Model, increment: Input | null | undefined): Change['increment'] {
    const given = Object.entries(increment ?? {}).filter(([, amount]) => isPresent(amount));
    return new Map(
      given.map(([name, amount]) => {
        const column = this.#builder.fieldNamed(model, name) as Column;
        return [column, at(['increment', name], () => this.#builder.parseValue(column, name, amount))];
      }),
    );
  }

  #columnValue({ type }: Column, value: unknown, path: InputPath): unknown {
    if (typeof value !== 'string') return value;
    if (/\p{Surrogate}/u.test(value))
      throw badInput(
        `${formatPath(path)} holds half of a surrogate pair, which no database can store.`,
        path,
      );
    const isMoment = type.name === 'DateTime' || type.name === 'Time';
    if (isMoment && momentOf(value).offset && type.zone === undefined) {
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
    const named = (name: string, id: string, index: number): ById => {
      const place = [...path, name, index];
      return this.id(model, id, place, place);
    };
    const links = (name: string, inputs: readonly Input[]): Link[] =>
      inputs.map((link, index) => this.#link(model, link, [...path, name, index]));
    return {
      set: set ? links('set', set) : undefined,
      add: links('add', add ?? []),
      remove: (remove ?? []).map((id, index) => named('remove', id, index)),
      update: (update ?? []).map(({ id, data }, index) => ({
        ...this.id(model, id, [...path, 'update', index]),
        input: this.parse(model, data, [...path, 'update', index, 'data']),
      })),
      delete: (deleted ?? []).map((id, index) => named('delete', id, index)),
    };
  }

  #link(model: Model, input: Input, path: InputPath): Link {
    const [kind, value] = at(path, () => onlyEntry(input));
    if (kind === 'create') return { path, create: this.parse(model, value as Input, [...path, kind]) };
    if (kind === 'ref') return { path, ref: String(value) };
    return this.id(model, String(value), path);
  }
}
