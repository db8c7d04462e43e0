import { GraphQLID, GraphQLInterfaceType } from 'graphql';
import { familyOf, type Model } from '../../datamodel/graph.ts';
import { parseKey } from '../../datamodel/keys.ts';
import { needOf } from '../../source/need.ts';
import type { Row } from '../../upstream/dialects/dialect.ts';
import { type Builder, required } from '../builder.ts';
import { type Fields, yielding } from '../operation.ts';

export function nodeInterface(builder: Builder): GraphQLInterfaceType {
  return builder.once(
    nodeInterface,
    undefined,
    () =>
      new GraphQLInterfaceType({
        name: 'Node',
        description: 'A row that `node` can find by its id alone.',
        fields: { id: { type: required(GraphQLID), description: 'The global id.' } },
        resolveType: (row: Row) => builder.names.type(row.model),
      }),
  );
}

/** Relay's root field for fetching a row again. */
export function nodeField(builder: Builder): Fields {
  return {
    node: {
      type: nodeInterface(builder),
      description: 'The row with this id, of any model; null if there is none.',
      args: { id: { type: required(GraphQLID), description: 'The global id.' } },
      extensions: { yields: 'objects' },
      resolve: yielding(async (_root, { id }: { id: string }, operation, info) => {
        const { root, plain } = builder.ids.locate(id);
        const key = parseKey(root, plain);
        if (key === undefined) return null;
        for (const model of topmostReadable(root)) {
          const row = await operation.reader.row(model, key, needOf(model, operation.selectionAt(info)));
          if (row) return row;
        }
        return null;
      }),
    },
  };
}

function topmostReadable(model: Model): Model[] {
  if (model.allows.has('read')) return [model];
  return familyOf(model)
    .filter(({ parent }) => parent === model)
    .flatMap(topmostReadable);
}
