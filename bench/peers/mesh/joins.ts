// The relations that a reply does not hold, as schema extensions batched by Mesh's own SDK.
import { type GraphQLResolveInfo, print, type SelectionSetNode } from 'graphql';
import { groupBy } from '../../../src/collections.ts';
import {
  childColumnOf,
  foreignKeyOf,
  MODEL_NAMES,
  MODELS,
  type Relation,
  type Stack,
} from '../../demo/models.ts';
import { among, IDS_PER_CALL, searchText } from '../../demo/search.ts';

interface Join {
  type: string;
  field: string;
  relation: Relation;
}

type Id = string | number;

interface MeshRow {
  id: Id;
  relationships?: Record<string, { data: { id: Id } | { id: Id }[] | null }>;
  [column: string]: unknown;
}

interface Context {
  Rest: { Query: Record<string, (options: object) => unknown> };
}

/** On 0.17 a row embeds its relations, and only the embedded copies need joins. */
function joinsOf(stack: Stack): Join[] {
  const embedded = new Set(
    MODEL_NAMES.flatMap((model) => Object.values(MODELS[model].relations)).map(({ target }) => target),
  );
  return MODEL_NAMES.flatMap((model) =>
    Object.entries(MODELS[model].relations)
      .filter(([, relation]) => stack === 'ng' || (embedded.has(model) && childColumnOf(relation)))
      .map(([field, relation]) => ({ type: stack === 'ng' ? model : `Embedded${model}`, field, relation })),
  );
}

export function joinTypeDefs(stack: Stack): string {
  return joinsOf(stack)
    .map(({ type, field, relation: { target, toMany } }) => {
      return `extend type ${type} { ${field}: ${toMany ? `[${target}]` : target} }`;
    })
    .join('\n');
}

export function joinResolvers(stack: Stack): object[] {
  return joinsOf(stack).map((join) => ({ [join.type]: { [join.field]: resolverOf(stack, join) } }));
}

function linkage(relation: string): string {
  return `relationships { ${relation} { data { id } } }`;
}

function linkedIds(row: MeshRow, relation: string): string | string[] | undefined {
  const data = row.relationships?.[relation]?.data;
  return Array.isArray(data) ? data.map(({ id }) => String(id)) : data?.id.toString();
}

function resolverOf(stack: Stack, { field, relation }: Join): object {
  const { target, inverse = '' } = relation;
  const childColumn = childColumnOf(relation);
  const envelope = stack === 'ng' ? 'data' : 'objects';
  const parentField = stack === 'ng' ? linkage(inverse) : foreignKeyOf(inverse);
  const parentOf = (row: MeshRow): unknown => (stack === 'ng' ? linkedIds(row, inverse) : row[parentField]);
  const batching = {
    dataLoaderOptions: { maxBatchSize: IDS_PER_CALL },
    argsFromKeys: (ids: Id[]) => ({
      search: searchText(stack, [among(childColumn ?? 'id', ids)]),
      ...(stack === 'ng' && { size: 0 }),
    }),
    selectionSet: (wanted: SelectionSetNode) =>
      `{ ${envelope} { ${childColumn ? parentField : 'id'} ${wanted.selections.map(print).join(' ')} } }`,
    valuesFromResults: (page: Record<string, MeshRow[]>, ids: Id[]) => {
      const groups = groupBy(page[envelope] ?? [], (row) => (childColumn ? parentOf(row) : row.id));
      return ids.map((id) => (childColumn ? (groups.get(id) ?? []) : groups.get(id)?.[0]));
    },
  };
  return {
    selectionSet: `{ ${childColumn ? 'id' : linkage(field)} }`,
    resolve(root: MeshRow, _args: unknown, context: Context, info: GraphQLResolveInfo): unknown {
      const key = childColumn ? root.id : linkedIds(root, field);
      return context.Rest.Query[MODELS[target].plural]?.({ root, context, info, key, ...batching });
    },
  };
}
