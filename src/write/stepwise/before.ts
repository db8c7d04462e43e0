import { getOrCreate, groupBy } from '../../collections.ts';
import { type Column, type Key, keyColumnsOf, type Model, type StoredField } from '../../datamodel/graph.ts';
import { GatewayError, hasCode, type InputError, quote } from '../../errors.ts';
import { and, compare, complement, type Filter, junction, keyIn } from '../../filter/tree.ts';
import { KEY_ONLY } from '../../source/need.ts';
import { queryFor } from '../../source/query.ts';
import { readColumn, readLinks } from '../../source/rest/fields.ts';
import type { RestReader } from '../../source/rest/reader.ts';
import type { Source } from '../../source/source.ts';
import { placeOf } from '../blame.ts';
import type { NameOf } from '../changes.ts';
import type { Draft } from '../draft.ts';
import type { Entity } from '../entity.ts';
import { givenKey } from '../new-keys.ts';
import { isRefusal, rowsByKey } from '../preflight/rows.ts';
import { failureAt } from '../report.ts';

/** A longer text would not fit a filter, and is no mask. */
const LONGEST_MASK = 200;

export function writtenFields({ model, columns, links }: Entity): StoredField[] {
  return [...[...columns.keys()].filter(({ name }) => !model.inputs.has(name)), ...links.keys()];
}

/** Notes what the written fields show now, for an undo. A field that cannot be read is left out. */
export async function recordBefore(reader: RestReader, entities: readonly Entity[]): Promise<void> {
  const reads = entities.flatMap((entity) => {
    const { row } = entity;
    if (!row) return [];
    return writtenFields(entity).map(async (field) => {
      try {
        const value =
          field.kind === 'column'
            ? await readColumn(reader, row, field)
            : ((await readLinks(reader, row, field))[0] ?? null);
        entity.put('before', field, value);
      } catch (error) {
        if (!hasCode(error, 'UPSTREAM_ERROR', 'FORBIDDEN')) throw error;
      }
    });
  });
  await Promise.all(reads);
}

/** Whether a filter can tell if the database holds exactly this value. */
export function isProvable({ queryable, type }: Column, value: unknown): boolean {
  const isExact =
    type.numeric === 'integer' || (type.name === 'String' && String(value).length <= LONGEST_MASK);
  return queryable && (value === null || isExact);
}

/** What a read showed, but the database has not confirmed: it may be a postprocessor's mask. */
export type Unproven = ReadonlyMap<Entity, ReadonlySet<StoredField>>;

/** Asks for the rows that do not hold what they showed. Nothing is asked about `last`, which no step follows. */
export async function findUnproven(
  source: Source,
  entities: readonly Entity[],
  last: Entity | undefined,
): Promise<Unproven> {
  const unproven = new Map<Entity, Set<StoredField>>();
  const doubt = (entity: Entity, field: StoredField): unknown =>
    getOrCreate(unproven, entity, () => new Set()).add(field);
  const shown = new Map<Model, Map<Column, Entity[]>>();
  for (const entity of entities) {
    if (entity.isDeleted) continue;
    for (const [field, value] of entity.before) {
      if (field.kind !== 'column') continue;
      // Such a filter never reaches the database, so it would confirm whatever was shown.
      if (field.matchable === false && value !== null) doubt(entity, field);
      else if (entity.model.postprocessor === false || !isProvable(field, value)) continue;
      else if (entity === last) doubt(entity, field);
      else
        getOrCreate(
          getOrCreate(shown, entity.model, () => new Map()),
          field,
          (): Entity[] => [],
        ).push(entity);
    }
  }
  const checks = [...shown].flatMap(([model, columns]) =>
    [...columns].map(async ([column, rows]) => {
      const differing = await source
        .rows(queryFor(model, differsFromShown(model, column, rows), KEY_ONLY, rows.length))
        .then(
          (found) => new Set(found.map(({ key }) => key)),
          (error: unknown) => {
            if (!(error instanceof GatewayError)) throw error;
          },
        );
      for (const entity of rows) if (!differing || differing.has(entity.savedKey)) doubt(entity, column);
    }),
  );
  await Promise.all(checks);
  return unproven;
}

function differsFromShown(model: Model, column: Column, rows: readonly Entity[]): Filter {
  const byValue = [...groupBy(rows, ({ before }) => before.get(column))];
  return junction(
    'or',
    byValue.map(([value, group]) =>
      and(
        keyIn(
          model,
          group.map(({ savedKey }) => savedKey),
        ),
        complement(value === null ? compare(column, 'isNull') : compare(column, 'eq', [value])),
      ),
    ),
  );
}

/** Only if a new row's own key is free does finding the row later show that this mutation made it. */
export async function checkKeysAreFree(source: Source, { entities, nameOf }: Draft): Promise<void> {
  const keyed = entities.flatMap((entity) => {
    const key = entity.isNew ? givenKey(entity) : undefined;
    return key === undefined ? [] : { entity, key };
  });
  for (const [model, group] of groupBy(keyed, ({ entity }) => entity.model)) {
    const rows = await rowsByKey(
      source,
      model,
      group.map(({ key }) => key),
      KEY_ONLY,
    );
    for (const { entity, key } of group) {
      const row = rows.get(key);
      if (row instanceof Error && !isRefusal(row)) throw failureAt(entity.path, row);
      if (row && !(row instanceof Error)) throw keyTaken(entity, key, nameOf);
    }
  }
}

function keyTaken(entity: Entity, key: Key, nameOf: NameOf): unknown {
  const message = `${entity.model.name} ${quote(key)} already exists.`;
  const inputErrors = keyColumnsOf(entity.model).map(
    (column): InputError => ({ path: placeOf(entity, column, nameOf), reason: 'DUPLICATE', message }),
  );
  return failureAt(entity.path, new GatewayError('CONFLICT', message, { inputErrors }));
}
