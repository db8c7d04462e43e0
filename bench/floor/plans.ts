// The ways to answer a task with REST calls alone.
import { groupBy } from '../../src/collections.ts';
import { foreignKeyOf, type ModelName, relationOf, type Stack } from '../demo/models.ts';
import { linked, type Rest, type Row } from '../demo/rest.ts';
import { among, conditionsOf, IDS_PER_CALL, type Parameters, sparseFields } from '../demo/search.ts';
import { type Read, relationsIn, type Save, type Selection, type Task } from '../demo/workloads.ts';

export interface Plan<Given extends Task = Task> {
  label: string;
  /** Whether every row that it returns comes from its own model's endpoint. */
  usesOwnEndpoints: boolean;
  run(rest: Rest, task: Given): Promise<unknown>;
}

/** How a relation's rows are read: in their parent's reply, by the ids it holds, or by their foreign key. */
type Route = 'embedded' | 'by id' | 'by parent';

/** By relation name, which no workload uses twice. */
type Routes = Readonly<Record<string, Route>>;

type ReadTop = (rest: Rest, read: Read, shape: Parameters) => Promise<Row[]>;

const TOP_READS = {
  'one row': async (rest, { model, id = 0 }, shape) => [await rest.one(model, id, shape)],
  'list of one': (rest, { model, id = 0 }, shape) =>
    rest.list(model, { filters: [among('id', [id])], shape }),
  list: (rest, { model, filter, limit }, shape) =>
    rest.list(model, { filters: conditionsOf(filter), limit, shape }),
  'first page': (rest, { model, filter, limit }) =>
    rest.list(model, { filters: conditionsOf(filter), limit, limitsByPageSize: true }),
  'unpaged list': async (rest, { model, filter, limit }, shape) =>
    (await rest.list(model, { filters: conditionsOf(filter), shape })).slice(0, limit),
} satisfies Record<string, ReadTop>;

/** The first plan is the plainest, and its answer is the one that all others must give. */
export function plansFor(stack: Stack, task: Task): Plan[] {
  if (task.kind === 'save') return [creating(1), creating(8)];
  const plans = topReadsFor(stack, task).flatMap((top) =>
    routesFor(stack, task.model, task.selection).map((routes) => reading(top, routes)),
  );
  return stack === 'classic' && task.model === 'Installation' ? [...plans, THROUGH_COMPUTERS] : plans;
}

function topReadsFor(stack: Stack, { id, limit, selection }: Read): (keyof typeof TOP_READS)[] {
  if (id !== undefined) return ['one row', 'list of one'];
  if (!limit) return ['list'];
  if (stack === 'classic') return ['first page'];
  // NG counts the rows for a page. Where few match, reading them all costs less.
  return selection.relations ? ['list'] : ['list', 'unpaged list'];
}

/** Every combination that the server allows. 0.17 embeds one level only, so a copy holds no links. */
function routesFor(stack: Stack, model: ModelName, selection: Selection, holdsLinks = true): Routes[] {
  let combinations: Routes[] = [{}];
  for (const [name, inner] of relationsIn(selection)) {
    const { target, inverse } = relationOf(model, name);
    const routes: Route[] = [
      ...(inverse ? (['by parent'] as const) : []),
      ...(holdsLinks ? (['by id', 'embedded'] as const) : []),
    ];
    const choices = routes.flatMap((route) =>
      routesFor(stack, target, inner, stack === 'ng' || route !== 'embedded').map((below) => ({
        [name]: route,
        ...below,
      })),
    );
    combinations = combinations.flatMap((chosen) => choices.map((choice) => ({ ...chosen, ...choice })));
  }
  return combinations;
}

function reading(top: keyof typeof TOP_READS, routes: Routes): Plan<Read> {
  return {
    label: [top, ...Object.entries(routes).map((route) => route.join(' '))].join(', '),
    usesOwnEndpoints: !Object.values(routes).includes('embedded'),
    async run(rest, read) {
      const rows = await TOP_READS[top](rest, read, shapeOf(read.model, read.selection, routes));
      await attachRelations(rest, read.model, rows, read.selection, routes);
      const answer = rows.map((row) => project(row, read.selection));
      return read.id === undefined ? answer : answer[0];
    },
  };
}

/** NG's `include` and the narrowest `fields` for one call. */
function shapeOf(model: ModelName, selection: Selection, routes: Routes, extra: string[] = []): Parameters {
  const fields = new Map<ModelName, Set<string>>([[model, new Set(extra)]]);
  const include: string[] = [];
  const visit = (owner: ModelName, wanted: Selection, prefix: string): void => {
    const links = relationsIn(wanted).filter(([name]) => routes[name] !== 'by parent');
    const names = [...wanted.columns, ...links.map(([name]) => name)];
    fields.set(owner, new Set([...(fields.get(owner) ?? []), ...names]));
    for (const [name, inner] of links.filter(([link]) => routes[link] === 'embedded')) {
      include.push(prefix + name);
      visit(relationOf(owner, name).target, inner, `${prefix}${name}.`);
    }
  };
  visit(model, selection, '');
  const shape: Parameters = include.length > 0 ? { include: include.join(',') } : {};
  for (const [owner, names] of fields) Object.assign(shape, sparseFields(owner, names));
  return shape;
}

async function attachRelations(
  rest: Rest,
  model: ModelName,
  parents: readonly Row[],
  selection: Selection,
  routes: Routes,
): Promise<void> {
  const attach = async ([name, inner]: [string, Selection]): Promise<void> => {
    const { target, toMany, inverse = '' } = relationOf(model, name);
    const assign = (rowsOf: (parent: Row) => Row[]): void => {
      for (const parent of parents) parent[name] = toMany ? rowsOf(parent) : (rowsOf(parent)[0] ?? null);
    };
    let children = parents.flatMap((parent) => linked(parent, name));
    if (routes[name] === 'by id') {
      children = await listAmong(rest, target, 'id', children, shapeOf(target, inner, routes));
      const byId = groupBy(children, ({ id }) => id);
      assign((parent) => linked(parent, name).flatMap(({ id }) => byId.get(id) ?? []));
    } else if (routes[name] === 'by parent') {
      const shape = shapeOf(target, inner, routes, [inverse]);
      children = await listAmong(rest, target, foreignKeyOf(inverse), parents, shape);
      const byParent = groupBy(children, (child) => linked(child, inverse)[0]?.id);
      assign(({ id }) => byParent.get(id) ?? []);
    }
    await attachRelations(rest, target, children, inner, routes);
  };
  await Promise.all(relationsIn(selection).map(attach));
}

async function listAmong(
  rest: Rest,
  model: ModelName,
  column: string,
  rows: readonly Row[],
  shape: Parameters,
): Promise<Row[]> {
  const ids = [...new Set(rows.map(({ id }) => id))];
  const calls: Promise<Row[]>[] = [];
  while (ids.length > 0)
    calls.push(rest.list(model, { filters: [among(column, ids.splice(0, IDS_PER_CALL))], shape }));
  return (await Promise.all(calls)).flat();
}

export function project(row: Row, selection: Selection): Row {
  const answer: Row = { id: row.id };
  for (const column of selection.columns) answer[column] = row[column];
  for (const [name, inner] of relationsIn(selection)) {
    const rows = linked(row, name).map((related) => project(related, inner));
    answer[name] = Array.isArray(row[name]) ? rows : (rows[0] ?? null);
  }
  return answer;
}

/** Every installation has a computer, and 0.17 embeds them there without paging. */
const THROUGH_COMPUTERS: Plan<Read> = {
  label: 'installations embedded in computers',
  usesOwnEndpoints: false,
  async run(rest, { filter, selection }) {
    const filters = conditionsOf(filter).map((val) => ({ name: 'installations', op: 'any', val }));
    return (await rest.list('Computer', { filters }))
      .flatMap((computer) => linked(computer, 'installations'))
      .filter(({ id }) => id <= (filter?.id?.lte ?? Number.POSITIVE_INFINITY))
      .sort((left, right) => left.id - right.id)
      .map((row) => project(row, selection));
  },
};

function creating(atOnce: number): Plan<Save> {
  return {
    label: `a POST for each row, ${atOnce} at a time`,
    usesOwnEndpoints: true,
    async run(rest, { names }) {
      const rows: Row[] = [];
      const waiting = names.entries();
      const work = async (): Promise<void> => {
        for (const [index, name] of waiting)
          rows[index] = project(await rest.create('Computer', { name }), { columns: ['name'] });
      };
      await Promise.all(Array.from({ length: atOnce }, work));
      return rows;
    },
  };
}
