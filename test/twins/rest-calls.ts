// Plain REST calls. If these can tell the twins apart, the fault is in a drawn guard and not in the companion.
import { type Model, TEXTS, type Vocabulary } from './vocabulary.ts';

export interface RestCall {
  method: string;
  path: string;
  body?: object;
}

export function restCall(words: Vocabulary): RestCall {
  const { dice, isClassic } = words;
  const model = words.model();
  const key = words.urlKey(model);
  const [list, row] = [`/api/${model}`, `/api/${model}/${key}`];
  const relation = words.relation(model, true);
  return dice.oneOf<RestCall>(
    [8, () => ({ method: 'GET', path: `${list}?${listArguments(words, model)}` })],
    [2, () => ({ method: 'GET', path: `${row}?${isClassic ? '' : searchOf(shape(words, model))}` })],
    [1, () => ({ method: 'POST', path: list, body: words.body(model) })],
    [2, () => ({ method: 'PATCH', path: row, body: words.body(model, key) })],
    [1, () => ({ method: 'DELETE', path: row })],
    [
      isClassic ? 0 : 1,
      () => ({
        method: dice.pick(['POST', 'DELETE']),
        path: `${row}/relationships/${relation?.name}`,
        body: { data: [words.identifier(relation?.target ?? model)] },
      }),
    ],
  );
}

function listArguments(words: Vocabulary, model: Model): string {
  const { dice } = words;
  const filters = dice.maybe(0.6, () => dice.some(2, () => filter(words, model, 2)));
  const through = dice.maybe(0.2, () => words.relation(model, false)?.name);
  const sort = dice.maybe(0.5, () => [through, words.column()].filter(Boolean));
  const [page, size] = [
    dice.maybe(0.3, () => 1 + dice.below(3)),
    dice.maybe(0.5, () => dice.pick([2, 5, 100])),
  ];
  if (!words.isClassic) {
    return searchOf({
      'filter[objects]': JSON.stringify(filters),
      sort: sort ? dice.pick(['', '-']) + sort.join('.') : dice.maybe(0.1, () => '0'),
      'page[number]': page,
      'page[size]': dice.maybe(0.1, () => 0) ?? size,
      ...shape(words, model),
    });
  }
  const q = {
    filters,
    order_by: sort && [{ field: sort.join('__'), direction: dice.pick(['asc', 'desc']) }],
    group_by: dice.maybe(0.05, () => [{ field: words.column() }]),
    limit: dice.maybe(0.2, () => 1 + dice.below(9)),
    offset: dice.maybe(0.2, () => dice.below(9)),
    single: dice.maybe(0.05, () => true),
  };
  return searchOf({ q: JSON.stringify(q), page, results_per_page: size });
}

function shape(words: Vocabulary, model: Model) {
  return {
    include: words.dice.maybe(0.3, () => words.relation(model)?.name),
    [`fields[${model}]`]: words.dice.maybe(0.3, () => words.column()),
  };
}

function filter(words: Vocabulary, model: Model, depth: number): object {
  const { dice } = words;
  const name = words.column();
  const relation = words.relation(model);
  const nesting = depth > 0 ? 1 : 0;
  return dice.oneOf<object>(
    [4, () => ({ name, op: dice.pick(['eq', 'ne', 'gt', 'le']), val: words.value(name) })],
    [1, () => ({ name: 'private', op: 'eq', val: false })],
    [1, () => ({ name: words.column(TEXTS), op: 'like', val: words.pattern() })],
    [1, () => ({ name, op: 'is_null' })],
    [nesting, () => ({ or: dice.some(2, () => filter(words, model, depth - 1)) })],
    [
      2 * nesting,
      () => ({
        name: relation?.name,
        op: relation?.isMany ? 'any' : 'has',
        val: filter(words, relation?.target ?? model, 0),
      }),
    ],
  );
}

function searchOf(values: Record<string, unknown>): string {
  const given = Object.entries(values).filter(([, value]) => value !== undefined);
  return new URLSearchParams(given.map(([name, value]) => [name, String(value)])).toString();
}
