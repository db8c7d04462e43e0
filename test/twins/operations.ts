// GraphQL queries and mutations, as text.
import { COLUMNS, className, type Model, NUMBERS, TEXTS, type Vocabulary } from './vocabulary.ts';

/** Printed without quotes. */
class EnumValue {
  constructor(readonly name: string) {}
}

const DIRECTIONS = ['ASC', 'DESC', 'DESC', 'ASC_NULLS_LAST', 'DESC_NULLS_FIRST'];
const PAGE = 'totalCount pageInfo { hasNextPage hasPreviousPage endCursor }';

function literal(value: unknown): string {
  if (value instanceof EnumValue) return value.name;
  if (Array.isArray(value)) return `[${value.map(literal).join(', ')}]`;
  return typeof value === 'object' && value !== null ? `{${entries(value)}}` : JSON.stringify(value);
}

function entries(values: object): string {
  const given = Object.entries(values).filter(([, value]) => value !== undefined);
  return given.map(([name, value]) => `${name}: ${literal(value)}`).join(', ');
}

function field(name: string, args: object, selection?: string): string {
  const given = entries(args);
  return `${name}${given && `(${given})`}${selection ? ` { ${selection} }` : ''}`;
}

/** A connection with `$after` is asked again, with the cursor that it gave. */
export function query(words: Vocabulary): string {
  const { dice } = words;
  const model = words.model();
  const list = `${model}s`;
  const filtered = () => ({ filter: dice.maybe(0.6, () => filter(words, model, 2)) });
  const rows = () => selection(words, model, 2);
  const root = dice.oneOf(
    [5, () => field(list, listArguments(words, model), rows())],
    [3, () => field(model, { id: words.id() }, rows())],
    [2, () => field(`${list}Count`, filtered())],
    [2, () => field(`${list}Aggregate`, filtered(), figures(words))],
    [2, () => grouped(words, model)],
    [1, () => field(dice.pick(['first', 'last']) + className(model), search(words, model), rows())],
    [1, () => field(`one${className(model)}`, { filter: filter(words, model, 1) }, rows())],
    [
      2,
      () => {
        const page = { first: 1 + dice.below(3), after: new EnumValue('$after') };
        return field(
          `${list}Connection`,
          { ...search(words, model), ...page },
          `${PAGE} nodes { ${rows()} }`,
        );
      },
    ],
  );
  return `${root.includes('$after') ? 'query ($after: String) ' : ''}{ ${root} }`;
}

export function mutation(words: Vocabulary): string {
  const { dice } = words;
  const model = words.model();
  const name = className(model);
  const rows = () => (dice.chance(0.5) ? 'id' : selection(words, model, 1));
  const expect = () => dice.maybe(0.3, () => filter(words, model, 1));
  const change = () =>
    dice.chance(0.3)
      ? { input: {}, increment: { [words.column(NUMBERS)]: 1 + dice.below(2) } }
      : { input: input(words, model) };
  const entry = (of: Model) =>
    dice.oneOf<object>(
      [1, () => ({ data: input(words, of) })],
      [
        2,
        () => ({
          id: words.id(),
          data: input(words, of),
          expect: dice.maybe(0.2, () => filter(words, of, 1)),
        }),
      ],
      [1, () => ({ id: words.id(), delete: true })],
    );
  const save = () => {
    const models = [...new Set([model, words.model()])];
    const given = Object.fromEntries(models.map((of) => [`${of}s`, dice.some(2, () => entry(of))]));
    return field('save', { input: given }, models.map((of) => `${of}s { id size }`).join(' '));
  };
  const upsert = () => {
    const by = words.column(['name', 'size', 'amount', 'note']);
    const given = { ...words.values(), [by]: words.value(by) };
    return field(`upsert${name}`, { by: [new EnumValue(by)], input: given }, rows());
  };
  const root = dice.oneOf(
    [2, () => field(`create${name}`, { input: input(words, model) }, rows())],
    [6, () => field(`update${name}`, { id: words.id(), ...change(), expect: expect() }, rows())],
    [2, () => field(`update${name}s`, { filter: filter(words, model, 1), ...change() }, rows())],
    [2, () => field(`delete${name}`, { id: words.id() })],
    [
      1,
      () => field(`delete${name}s`, { filter: { and: [filter(words, model, 1), filter(words, model, 0)] } }),
    ],
    [1, upsert],
    [2, save],
  );
  return `mutation { ${root} }`;
}

function input(words: Vocabulary, model: Model): object {
  const { dice } = words;
  const relation = dice.maybe(0.4, () => words.relation(model));
  if (!relation) return words.values();
  const id = words.id();
  const row = dice.chance(0.8) ? { id } : { create: words.values() };
  const link = relation.isMany
    ? dice.pick([
        { add: [row] },
        { set: [row] },
        { remove: [id] },
        { delete: [id] },
        { update: [{ id, data: words.values() }] },
      ])
    : dice.pick([row, row, null]);
  return { ...dice.maybe(0.5, () => words.values()), [relation.name]: link };
}

function selection(words: Vocabulary, model: Model, depth: number): string {
  const { dice } = words;
  const columns = new Set(['id', ...dice.some(3, () => words.column(COLUMNS))]);
  const relation = dice.maybe(depth * 0.3, () => words.relation(model));
  if (!relation) return [...columns].join(' ');
  const { name, target, isMany } = relation;
  const rows = () => selection(words, target, depth - 1);
  const filtered = () => ({ filter: dice.maybe(0.4, () => filter(words, target, 1)) });
  const related = isMany
    ? dice.oneOf(
        [3, () => field(name, dice.chance(0.5) ? listArguments(words, target) : {}, rows())],
        [1, () => field(`${name}Count`, filtered())],
        [1, () => field(`${name}Aggregate`, filtered(), figures(words))],
        [1, () => field(`${name}Connection`, { ...search(words, target), first: 2 }, `${PAGE} nodes { id }`)],
      )
    : field(name, {}, rows());
  return [...columns, related].join(' ');
}

function figures(words: Vocabulary, isGroup = false): string {
  const { dice } = words;
  const sum = `${dice.pick(['sum', 'avg'])} { ${words.column(NUMBERS)} }`;
  const end = `${dice.pick(['min', 'max'])} { ${words.column([...NUMBERS, ...TEXTS, 'due'])} }`;
  const distinct = `countDistinct { ${words.column()} }`;
  return `count ${dice.pick([sum, end, `${sum} ${end}`, ...(isGroup ? [] : [distinct])])}`;
}

function grouped(words: Vocabulary, model: Model): string {
  const { dice } = words;
  const by = words.column(['name', 'private', 'size', 'amount', 'note', 'due']);
  const direction = new EnumValue(dice.pick(['ASC', 'DESC']));
  const args = {
    by: [new EnumValue(by)],
    truncate: dice.maybe(by === 'due' ? 0.7 : 0, () => ({
      due: new EnumValue(dice.pick(['WEEK', 'MONTH', 'QUARTER'])),
    })),
    having: dice.maybe(0.3, () =>
      dice.pick([{ count: { gte: 2 } }, { sum: { [words.column(NUMBERS)]: { gt: dice.below(6) } } }]),
    ),
    filter: dice.maybe(0.4, () => filter(words, model, 1)),
    orderBy: dice.maybe(0.5, () =>
      dice.pick([{ count: direction }, { sum: { [words.column(NUMBERS)]: direction } }]),
    ),
    limit: dice.maybe(0.3, () => 1 + dice.below(3)),
  };
  return field(`${model}sGrouped`, args, `key { ${by} } ${figures(words, true)}`);
}

function search(words: Vocabulary, model: Model): object {
  const { dice } = words;
  return {
    filter: dice.maybe(0.6, () => filter(words, model, 2)),
    orderBy: dice.maybe(0.5, () => dice.some(2, () => order(words, model))),
  };
}

function listArguments(words: Vocabulary, model: Model): object {
  const { dice } = words;
  return {
    ...search(words, model),
    limit: dice.maybe(0.3, () => 1 + dice.below(6)),
    offset: dice.maybe(0.2, () => dice.below(6)),
  };
}

function order(words: Vocabulary, model: Model): object {
  const { dice } = words;
  const direction = new EnumValue(dice.pick(DIRECTIONS));
  const relation = dice.maybe(0.3, () => words.relation(model));
  if (relation?.isMany) return { [`${relation.name}Count`]: direction };
  const byColumn = { [words.column()]: direction };
  return relation ? { [relation.name]: byColumn } : byColumn;
}

function filter(words: Vocabulary, model: Model, depth: number): object {
  const { dice } = words;
  const column = words.column();
  const nesting = depth > 0 ? 1 : 0;
  const comparison = () => dice.pick(['eq', 'ne', 'gt', 'gte', 'lt', 'lte']);
  const related = () => {
    const { name, target, isMany } = words.relation(model) ?? { name: '', target: model };
    const inner = filter(words, target, depth - 1);
    const count = { count: { [comparison()]: dice.below(4) } };
    const tests = isMany
      ? [{ any: inner }, { none: inner }, { every: inner }, count]
      : [{ has: inner }, { has: inner }, { isNull: dice.chance(0.5) }];
    return { [name]: dice.pick<object>(tests) };
  };
  return dice.oneOf<object>(
    [5, () => ({ [column]: { [column === 'private' ? 'eq' : comparison()]: words.value(column) } })],
    [1, () => ({ private: { eq: false } })],
    [1, () => ({ [column]: { [dice.pick(['in', 'notIn'])]: dice.some(3, () => words.value(column)) } })],
    [1, () => ({ [column]: { isNull: dice.chance(0.5) } })],
    [1, () => ({ [words.column(TEXTS)]: { [dice.pick(['like', 'notLike', 'ilike'])]: words.pattern() } })],
    [
      2 * nesting,
      () => ({ [dice.pick(['and', 'or'])]: dice.some(3, () => filter(words, model, depth - 1)) }),
    ],
    [1, () => ({ search: words.search() })],
    [words.draw.secretColumns.includes('extra') ? 5 : 1, () => ({ extra: words.jsonTest() })],
    [nesting, () => ({ not: filter(words, model, depth - 1) })],
    [3 * nesting, related],
  );
}
