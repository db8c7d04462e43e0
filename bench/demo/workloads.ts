import { range, sum } from '../../src/collections.ts';
import type { ModelName } from './models.ts';
import type { Filter } from './search.ts';

/** Every level also selects `id`. */
export interface Selection {
  columns: readonly string[];
  relations?: Readonly<Record<string, Selection>>;
}

export interface Read {
  kind: 'read';
  model: ModelName;
  /** One row. Without it, a list in key order. */
  id?: number;
  filter?: Filter;
  limit?: number;
  selection: Selection;
}

/** Creates a computer for each name, and returns their ids and names. */
export interface Save {
  kind: 'save';
  names: readonly string[];
}

export type Task = Read | Save;

export interface Workload {
  name: string;
  title: string;
  /** Variants from 0 to 49 ask for different rows, so that concurrent clients need not repeat each other. */
  task(variant: number): Task;
}

export const CLIENTS = 50;

const NAME: Selection = { columns: ['name'] };

export const ONE_ROW: Workload = {
  name: 'one',
  title: 'One row',
  task: (variant) => ({
    kind: 'read',
    model: 'Person',
    id: 7 + variant,
    selection: { columns: ['name', 'email', 'birth_date'] },
  }),
};

export const FLAT_LIST: Workload = {
  name: 'flat',
  title: 'Flat list of 100',
  task: (variant) => ({
    kind: 'read',
    model: 'Computer',
    filter: { id: { gt: 100 + 10 * variant } },
    limit: 100,
    selection: { columns: ['name', 'vendor', 'memory_gb'] },
  }),
};

export const TO_ONE: Workload = {
  name: 'to-one',
  title: '100 rows, two to-one',
  task: (variant) => ({
    kind: 'read',
    model: 'Person',
    filter: { id: { gt: 200 + 4 * variant } },
    limit: 100,
    selection: { columns: ['name'], relations: { manager: NAME, badge: { columns: ['code'] } } },
  }),
};

const DISTINCT: Workload = {
  name: 'distinct',
  title: '100 rows, a distinct to-one',
  task: (variant) => ({
    kind: 'read',
    model: 'Computer',
    filter: { id: { gt: 100 + 10 * variant } },
    limit: 100,
    selection: { ...NAME, relations: { owner: NAME } },
  }),
};

export const TO_MANY: Workload = {
  name: 'to-many',
  title: 'Three levels of to-many',
  task: (variant) => {
    const computers = { ...NAME, relations: { installations: { columns: ['program'] } } };
    return {
      kind: 'read',
      model: 'Person',
      filter: { id: { gt: 20 + variant } },
      limit: 10,
      selection: { ...NAME, relations: { reports: { ...NAME, relations: { computers } } } },
    };
  },
};

const MANY_TO_MANY: Workload = {
  name: 'many-to-many',
  title: 'Many-to-many',
  task: (variant) => ({
    kind: 'read',
    model: 'Team',
    filter: { id: { gt: variant % 18 } },
    limit: 10,
    selection: { ...NAME, relations: { members: NAME } },
  }),
};

const RELATION_FILTER: Workload = {
  name: 'filter',
  title: 'Relation filter',
  task: (variant) => ({
    kind: 'read',
    model: 'Computer',
    filter: { id: { gt: variant }, owner: { has: { name: { like: 'Ada %' } } } },
    limit: 100,
    selection: { columns: ['name', 'vendor'] },
  }),
};

export const POSTPROCESSED: Workload = {
  name: 'postprocessed',
  title: '100 rows, postprocessed',
  task: (variant) => ({
    kind: 'read',
    model: 'Contact',
    filter: { id: { gt: variant } },
    limit: 100,
    selection: { columns: ['name', 'phone', 'unlisted'] },
  }),
};

export function installationsUpTo(rows: number): Read {
  return {
    kind: 'read',
    model: 'Installation',
    filter: { id: { lte: rows } },
    selection: { columns: ['program', 'version'] },
  };
}

const LONG_LIST: Workload = {
  name: 'long',
  title: '5,000 rows',
  task: (variant) => installationsUpTo(5000 - variant),
};

export function saveOf(rows: number, variant: number): Save {
  return { kind: 'save', names: range(1, rows).map((row) => `new-${variant}-${row}`) };
}

const SAVE: Workload = { name: 'save', title: '25-row save', task: (variant) => saveOf(25, variant) };

/** The lists that every contender can read. */
export const PAGED_LISTS = [
  FLAT_LIST,
  TO_ONE,
  DISTINCT,
  TO_MANY,
  MANY_TO_MANY,
  RELATION_FILTER,
  POSTPROCESSED,
];

/** The save comes last, because it adds rows. */
export const WORKLOADS: readonly Workload[] = [ONE_ROW, ...PAGED_LISTS, LONG_LIST, SAVE];

export function isRead(workload: Workload): boolean {
  return workload.task(0).kind === 'read';
}

export function isList(workload: Workload): boolean {
  return isRead(workload) && workload !== ONE_ROW;
}

/** How many models a read passes, counting one again at each level that selects it or filters by it. */
export function levelsOf(workload: Workload): number {
  const count = (selection: Selection): number =>
    1 + sum(relationsIn(selection).map(([, inner]) => count(inner)));
  const task = workload.task(0);
  return task.kind === 'read' ? count(task.selection) + (task.filter?.owner ? 1 : 0) : Number.NaN;
}

export function relationsIn({ relations = {} }: Selection): [string, Selection][] {
  return Object.entries(relations);
}
