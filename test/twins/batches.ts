// Batches as anyone can post them to the companion, with much that the gateway would never send.
import { COLUMNS, className, type Model, NUMBERS, TEXTS, type Vocabulary } from './vocabulary.ts';

export function readBatch(words: Vocabulary): object {
  return { protocol: 1, reads: words.dice.some(2, () => read(words)) };
}

export function writeBatch(words: Vocabulary): object {
  const conditions: object[] = [];
  const steps = words.dice.some(2, () => step(words, conditions));
  return { protocol: 1, transaction: { conditions, steps: words.dice.chance(0.1) ? [] : steps } };
}

function read(words: Vocabulary): object {
  const { dice } = words;
  const model = words.model();
  const byKey = () => {
    const keys = dice.some(4, () => words.id());
    return {
      ...rows(words, model, 1),
      where: dice.maybe(0.2, () => where(words, model, 1)),
      keys: keys.map((key) => [key]),
      // The gateway sends the ids of the same rows.
      ids: dice.maybe(0.8, () => keys.map((key) => String(dice.chance(0.8) ? key : words.urlKey(model)))),
      purpose: dice.pick(['id', 'parent']),
    };
  };
  const wanted = dice.oneOf<object>(
    [3, () => rows(words, model, 2)],
    [2, () => figures(words, model, true)],
    [2, byKey],
  );
  return { model: className(model), ...wanted };
}

function rows(words: Vocabulary, model: Model, depth: number): object {
  const { dice } = words;
  const below = () => {
    const first = words.relation(model);
    const second = first && dice.maybe(0.15, () => words.relation(first.target));
    const target = (second ?? first)?.target ?? model;
    return {
      path: [first?.name, second?.name].filter(Boolean),
      ...(dice.chance(0.3) ? figures(words, target, false) : rows(words, target, depth - 1)),
    };
  };
  return {
    fields: dice.some(4, () => words.column(COLUMNS)),
    where: dice.maybe(0.5, () => where(words, model, 2)),
    order: dice.maybe(0.4, () => dice.some(2, () => term(words, model))),
    offset: dice.maybe(0.15, () => dice.below(6)),
    limit: dice.maybe(0.3, () => dice.below(7)),
    most: dice.maybe(0.1, () => dice.below(12)),
    single: dice.maybe(0.3, () => true),
    below: dice.maybe(depth > 0 ? 0.4 : 0, () => [below()]),
  };
}

function figures(words: Vocabulary, model: Model, mayGroup: boolean): object {
  const { dice } = words;
  const measure = () =>
    dice.oneOf(
      [2, () => 'count'],
      [words.weight('distinct'), () => `distinct:${words.column()}`],
      [2, () => `${dice.pick(['sum', 'avg'])}:${words.column(NUMBERS)}`],
      [2, () => `${dice.pick(['min', 'max'])}:${words.column()}`],
    );
  const bucket = () => ({ column: 'due', unit: dice.pick(['week', 'month', 'quarter']) });
  const by = dice.maybe(mayGroup ? 0.5 : 0, () => [
    dice.oneOf<unknown>([4, () => words.column()], [words.weight('truncate'), bucket]),
  ]);
  const having =
    by && dice.maybe(0.3 * words.weight('having'), () => ({ index: 1, op: 'gt', values: [dice.below(5)] }));
  return {
    where: dice.maybe(0.5, () => where(words, model, 2)),
    measures: having ? [dice.pick(['count', `sum:${words.column(NUMBERS)}`])] : dice.some(2, measure),
    by,
    having,
    order: by && dice.maybe(0.5, () => [{ index: dice.below(2), descending: dice.chance(0.5) }]),
    limit: by && dice.maybe(0.3, () => 1 + dice.below(3)),
    most: by && dice.maybe(0.1, () => dice.below(6)),
  };
}

function term(words: Vocabulary, model: Model): object {
  const { dice } = words;
  const through = dice.maybe(0.25, () => words.relation(model, false));
  const counted = dice.maybe(0.2, () => words.relation(through?.target ?? model, true));
  return {
    ...(counted ? { count: [counted.name] } : { column: words.column() }),
    through: through && [through.name],
    descending: dice.chance(0.5),
    nulls: dice.maybe(0.2, () => dice.pick(['first', 'last'])),
  };
}

function where(words: Vocabulary, model: Model, depth: number): object {
  const { dice } = words;
  const column = words.column();
  const relation = words.relation(model);
  const nesting = depth > 0 ? 1 : 0;
  const comparison = () => dice.pick(['eq', 'ne', 'gt', 'gte', 'lt', 'lte']);
  const patternOperator = () => dice.pick(['like', 'notLike', 'ilike', 'notIlike']);
  const spelling = () =>
    [...dice.pick(['a', 'oak', 'ir', 'x1'])].map((letter) => letter + letter.toUpperCase());
  const jsonTest = () =>
    dice.pick([
      { json: ['level'], op: comparison(), values: [dice.below(4)] },
      { json: ['words'], op: 'includes', values: [words.value('name')] },
      { json: ['words', '2'], op: 'isNull' },
    ]);
  return dice.oneOf<object>(
    [
      words.weight('search'),
      () => ({ column: words.column(TEXTS), op: dice.pick(['spells', 'notSpells']), values: spelling() }),
    ],
    [words.weight('json'), () => ({ column: 'extra', ...jsonTest(), negated: dice.chance(0.3) })],
    [5, () => ({ column, op: comparison(), values: [words.value(column)] })],
    [1, () => ({ column: 'private', op: 'eq', values: [false] })],
    [1, () => ({ column, op: dice.pick(['in', 'notIn']), values: dice.some(3, () => words.value(column)) })],
    [1, () => ({ column: words.column(COLUMNS), op: dice.pick(['isNull', 'notNull']) })],
    [1, () => ({ column: words.column(TEXTS), op: patternOperator(), values: [words.pattern()] })],
    [1, () => ({ count: [words.relation(model, true)?.name], op: comparison(), values: [dice.below(4)] })],
    [3 * nesting, () => ({ [dice.pick(['and', 'or'])]: dice.some(3, () => where(words, model, depth - 1)) })],
    [
      3 * nesting,
      () => ({
        relation: relation?.name,
        where: dice.chance(0.2) ? { and: [] } : where(words, relation?.target ?? model, depth - 1),
        negated: dice.chance(0.4),
      }),
    ],
  );
}

function step(words: Vocabulary, conditions: object[]): object {
  const { dice, isClassic } = words;
  const model = words.model();
  const key = words.id();
  const call = { model: className(model), path: `/api/${model}`, key: [key] };
  const many = words.relation(model, true);
  const target = many?.target ?? model;
  const targets = dice.maybe(0.3, () => [{ relation: many?.name, key: [words.id()] }]);

  const addCondition = (share: number) => {
    const isRow = { column: 'id', op: 'eq', values: [key] };
    const test = dice.chance(share) ? { and: [isRow, where(words, model, 1)] } : isRow;
    conditions.push({ model: call.model, where: test, keys: dice.chance(0.1) ? [] : [[key]] });
  };
  const building = (...blanks: object[]) => {
    addCondition(0.1);
    const body = isClassic ? {} : { data: { type: model, attributes: {}, relationships: {} } };
    return { ...call, action: 'update', body, blanks };
  };
  const increment = (into: string) => ({
    at: isClassic ? ['body', into] : ['body', 'data', 'attributes', into],
    column: words.column(NUMBERS),
    add: String(dice.below(3)),
  });
  const moveKey = () => ({
    at: ['key', 0],
    column: dice.pick(['id', ...NUMBERS]),
    add: String(dice.below(9) - 4),
  });
  const unlinkByReplacing = () => ({
    ...building({
      at: isClassic ? ['body', many?.name] : ['body', 'data', 'relationships', many?.name, 'data'],
      relation: many?.name,
      without: [String(words.id())],
    }),
    body: isClassic ? {} : { data: { type: model, relationships: { [String(many?.name)]: {} } } },
  });
  const linking = () => ({ relation: many?.name, body: { data: [words.identifier(target)] }, targets });

  if (dice.chance(0.3)) addCondition(0.8);
  return dice.oneOf<object>(
    [2, () => ({ ...call, action: 'create', key: undefined, body: words.body(model), targets })],
    [4, () => ({ ...call, action: 'update', body: words.body(model, key), targets })],
    [2, () => ({ ...call, action: 'delete', mayBeGone: dice.chance(0.5) })],
    [3, () => building(increment(words.column(NUMBERS)))],
    [1, () => building(increment('size'), moveKey())],
    [1, () => building(moveKey(), increment('size'))],
    [1, unlinkByReplacing],
    [isClassic ? 0 : 2, () => ({ ...call, action: dice.pick(['link', 'unlink']), ...linking() })],
  );
}
